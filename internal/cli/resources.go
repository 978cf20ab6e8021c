package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"tensorcp/internal/cluster"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
)

// chooseKernel returns the same kernel on every process, since all must compute the same bits.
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

// defaultThreads is a process's share of the CPUs that affinity allows, and of the cgroup's quota.
func defaultThreads(neighbours, cpus int) int {
	threads := runtime.GOMAXPROCS(0)
	if neighbours > 1 {
		if isQuota := threads < runtime.NumCPU() && os.Getenv("GOMAXPROCS") == ""; isQuota {
			threads /= neighbours
		}
		threads = min(threads, cpus)
	}
	return max(1, min(threads, maxThreads))
}

func (a *app) limitMemory(neighbours int) {
	a.limit = mem.Available()
	if !strings.HasPrefix(a.limit.Source, "ulimit") {
		a.limit.Bytes /= neighbours
	}
	a.limit = a.limit.Lower(a.memory, "--memory")
	// The heap is a few large arrays without pointers, so collecting often is nearly free, and keeps the peak low.
	a.tuneCollector(0)
}

// tuneCollector lets garbage grow to a tenth of the memory that is expected to be in use, or on a small heap to some megabytes.
func (a *app) tuneCollector(expected float64) {
	const leastGarbage, leastPercent, mostPercent = 12 << 20, 10, 400
	percent := 100.0
	if expected > 0 {
		percent = min(mostPercent, max(leastPercent, 100*leastGarbage/expected))
	}
	debug.SetGCPercent(int(percent))
	if a.limit.Bytes > 0 {
		debug.SetMemoryLimit(int64(a.limit.Bytes) / 10 * 9)
	}
}
