package testkit

import (
	"cmp"
	"flag"
	"os"
	"runtime"
	"strconv"
	"syscall"
)

// PrepareForManyRuns cuts the cost of a small run, for the tests of a package that makes hundreds of them. TestMain calls it.
func PrepareForManyRuns() {
	keepTempDirsInMemory()
	Must(0, os.Setenv("TENSORCP_THREADS", Threads()))
	// A test binary samples its allocations even if no profile is asked for, and every garbage collection then walks all the samples.
	if flag.Parse(); flag.Lookup("test.memprofile").Value.String() == "" {
		runtime.MemProfileRate = 0
	}
}

// Threads returns the value of TENSORCP_THREADS for tests that compute much: the caller's own, or else half the cores.
// go test runs packages side by side, and threads that wait for each other would spin on the cores of the other package.
func Threads() string {
	return cmp.Or(os.Getenv("TENSORCP_THREADS"), strconv.Itoa(max(1, runtime.GOMAXPROCS(0)/2)))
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
