package spill

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// reserve extends a file by real blocks, so that a full disk is an error now and not a fault when the mapping is written.
func reserve(file *os.File, offset, length int) error {
	err := unix.Fallocate(int(file.Fd()), 0, int64(offset), int64(length))
	for errors.Is(err, unix.EINTR) {
		err = unix.Fallocate(int(file.Fd()), 0, int64(offset), int64(length))
	}
	if errors.Is(err, unix.EOPNOTSUPP) {
		return writeZeros(file, offset, length)
	}
	return err
}
