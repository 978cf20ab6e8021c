package save

import (
	"fmt"
	"path/filepath"

	"golang.org/x/sys/unix"

	"tensorcp/internal/mem"
)

// CheckRoom returns an error if the disk of a new file is known to have less room than the file's least size.
func CheckRoom(path string, leastBytes float64) error {
	var disk unix.Statfs_t
	if IsStream(path) || unix.Statfs(filepath.Dir(path), &disk) != nil || disk.Blocks == 0 {
		return nil
	}
	if free := float64(disk.Bavail) * float64(disk.Bsize); leastBytes > free {
		return fmt.Errorf("%s would take at least %s, but its disk has only %s free", path, mem.Format(leastBytes), mem.Format(free))
	}
	return nil
}
