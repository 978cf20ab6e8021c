package testkit

import (
	"os"
	"syscall"
)

// KeepTempDirsInMemory puts the temporary folders of this process's tests in /dev/shm, if that has room and TMPDIR is not set. A run
// syncs every file that it writes, and on a disk the syncs take longer than the rest of a small run.
func KeepTempDirsInMemory() {
	const folder, enough = "/dev/shm", 4 << 30
	var space syscall.Statfs_t
	if os.Getenv("TMPDIR") == "" && syscall.Statfs(folder, &space) == nil && float64(space.Bavail)*float64(space.Bsize) >= enough {
		Must(0, os.Setenv("TMPDIR", folder))
	}
}
