package spill

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// reserve allocates disk blocks for a range of a file, so that a full disk gives an error here and not a SIGBUS when the mapping is
// written.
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
