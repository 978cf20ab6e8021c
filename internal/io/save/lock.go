package save

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/setting"
)

// LockFile is the name of the lock in a folder.
const LockFile = ".lock"

// Lock keeps other jobs from writing in a folder. The operating system releases the lock when the process ends, however it ends.
type Lock struct{ file *os.File }

// LockFolder takes the lock of a folder, or says that another job has it.
func LockFolder(folder string) (*Lock, error) {
	path := filepath.Join(folder, LockFile)
	for {
		file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
		if err != nil {
			return nil, fmt.Errorf("cannot write in the folder %s: %w", folder, stream.PlainError(err))
		}
		// Any other error comes from a file system without locks, where running unlocked is better than not running.
		if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
			_ = file.Close()
			return nil, fmt.Errorf("another job is writing to %s; wait for it, or choose another %s", folder, setting.Out)
		}
		// The previous holder may have removed the lock file after this process opened it. The lock is then void, so try again.
		opened, _ := file.Stat()
		if named, err := os.Stat(path); err == nil && os.SameFile(opened, named) {
			return &Lock{file}, nil
		}
		_ = file.Close()
	}
}

// Release removes the lock file and unlocks the folder.
func (l *Lock) Release() {
	_ = os.Remove(l.file.Name())
	_ = l.file.Close()
}
