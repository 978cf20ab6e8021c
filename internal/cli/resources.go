package cli

import (
	"os"
	"runtime"
	"runtime/debug"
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
	for _, name := range []string{"go", "avx2"} {
		for _, other := range names {
			if other == name {
				return kernel.Select(name)
			}
		}
	}
	return set, nil
}

func (a *app) processesOnThisNode() (count int) {
	host, _ := os.Hostname()
	for _, other := range cluster.Share(a.group, host) {
		if other == host {
			count++
		}
	}
	return count
}

// defaultThreads is the CPUs that affinity and the cgroup allow. Processes that a launcher has not bound share them.
func (a *app) defaultThreads(neighbours int) int {
	threads := runtime.GOMAXPROCS(0)
	if online, err := os.ReadFile("/proc/cpuinfo"); err == nil && neighbours > 1 {
		threads = min(threads, strings.Count("\n"+string(online), "\nprocessor")/neighbours)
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
