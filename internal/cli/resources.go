package cli

import (
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"tensorcp/internal/cgroup"
	"tensorcp/internal/cluster"
	"tensorcp/internal/dataset"
	"tensorcp/internal/job"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
)

// host describes this process to a job.
func (a *app) host() job.Host {
	return job.Host{Engine: a.engine, Group: a.group, Budget: a.budget, Version: Version, Began: a.began, Abort: a.stop.abort}
}

// chooseKernel returns a set of kernels that every process can run, since all processes must compute the same bits.
func (a *app) chooseKernel() (*kernel.Set, error) {
	set, err := kernel.Select(a.kernelName)
	if err := cluster.Agree(a.group, err); err != nil {
		return nil, err
	}
	names := cluster.Share(a.group, set.Name)
	switch {
	case len(slices.Compact(names)) == 1:
		return set, nil
	case slices.Contains(names, "go") || slices.Contains(names, "neon"):
		return kernel.Select("go")
	}
	return kernel.Select("avx2")
}

// defaultThreads returns this process's share of the cgroup's CPU quota, or of the CPUs that its affinity allows if that is less.
// neighbours is the number of the run's processes on this machine, and cpus is this process's share of the allowed CPUs.
func defaultThreads(neighbours, cpus int) int {
	threads := runtime.GOMAXPROCS(0)
	// Go itself heeds the quota of the process's own cgroup only.
	if quota := cgroup.Own().CPUs(); quota > 0 && quota < runtime.NumCPU() && os.Getenv("GOMAXPROCS") == "" {
		threads = min(threads, quota/neighbours)
	}
	if neighbours > 1 {
		threads = min(threads, cpus)
	}
	return max(1, min(threads, maxThreads))
}

// goMemLimit is the limit that Go has taken from the environment, before tuneCollector replaces it.
var goMemLimit = debug.SetMemoryLimit(-1)

// limitMemory sets the budget of this process, which shares its machine's memory with the other processes there.
func (a *app) limitMemory(neighbours int) {
	limit := mem.Available().Lower(cgroup.Own().Memory(), "the job's cgroup")
	if !strings.HasPrefix(limit.Source, "ulimit") {
		limit.Bytes /= neighbours
	}
	if goMemLimit < math.MaxInt64 && a.memory == 0 {
		limit = limit.Lower(int(goMemLimit), "GOMEMLIMIT")
	}
	a.budget = dataset.Budget{Limit: limit.Lower(a.memory, "--memory"), OnExpect: a.tuneCollector, Overhead: dataset.Overhead(a.threads)}
	if a.budget.Bytes > 0 {
		a.budget.Guard = mem.Guard(a.budget.Bytes)
	}
	// The heap is a few large arrays without pointers, so collecting often is nearly free, and keeps the peak low.
	a.tuneCollector(0)
}

// tuneCollector lets garbage grow to a tenth of the bytes that are expected to be in use, or on a small heap to about 12 MiB.
// Pass 0 if the expected bytes are not known.
func (a *app) tuneCollector(expected float64) {
	const leastGarbage, leastPercent, mostPercent = 12 << 20, 10, 400
	percent := 100.0
	if expected > 0 {
		percent = min(mostPercent, max(leastPercent, 100*leastGarbage/expected))
	}
	debug.SetGCPercent(int(percent))
	if a.budget.Bytes > 0 {
		debug.SetMemoryLimit(int64(mem.HeapBudget(a.budget.Bytes)))
	}
}
