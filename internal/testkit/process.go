package testkit

import (
	"cmp"
	"flag"
	"os"
	"runtime"
	"strconv"
	"syscall"
)

// cores is the number of cores that the process may use.
var cores = runtime.GOMAXPROCS(0)

// PrepareForManyRuns cuts the cost of a small run, for the tests of a package that makes hundreds of them. TestMain calls it.
func PrepareForManyRuns() {
	keepTempDirsInMemory()
	Must(0, os.Setenv("TENSORCP_THREADS", Threads()))
	// The garbage collector would otherwise wait for threads that have lost their cores to the tests of another package.
	runtime.GOMAXPROCS(max(1, cores/2))
	// A test binary samples its allocations even if no profile is asked for, and every garbage collection then walks all the samples.
	if flag.Parse(); flag.Lookup("test.memprofile").Value.String() == "" {
		runtime.MemProfileRate = 0
	}
}

// UseAllCores lifts the limit that PrepareForManyRuns has set, so that the threads of a run really work at the same time.
func UseAllCores() (restore func()) {
	before := runtime.GOMAXPROCS(cores)
	return func() { runtime.GOMAXPROCS(before) }
}

// Threads returns the value of TENSORCP_THREADS for tests that compute much: the caller's own, or else half the cores.
// go test runs packages side by side, and threads that wait for each other would spin on the cores of the other package.
func Threads() string {
	return cmp.Or(os.Getenv("TENSORCP_THREADS"), strconv.Itoa(max(1, cores/2)))
}

// keepTempDirsInMemory puts the temporary folders of this process's tests in /dev/shm, if that has room and TMPDIR is not set. A run
// syncs every file that it writes, and on a disk the syncs take longer than the rest of a small run.
func keepTempDirsInMemory() {
	const folder, enough = "/dev/shm", 4 << 30
	var space syscall.Statfs_t
	if os.Getenv("TMPDIR") == "" && syscall.Statfs(folder, &space) == nil && float64(space.Bavail)*float64(space.Bsize) >= enough {
		Must(0, os.Setenv("TMPDIR", folder))
	}
}
