package save

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"

	"tensorcp/internal/io/stream"
)

var descriptorPath = regexp.MustCompile(`^/(?:dev|proc/self)/fd/(\d+)$`)

const noDescriptor = -1

// target is what a name stands for: a file that need not exist, or one that the process has open.
type target struct {
	path       string
	descriptor int
}

// targetOf follows symbolic links, also one that leads to nothing yet.
func targetOf(path string) (target, error) {
	const mostLinks = 40
	for range mostLinks {
		if descriptor, isStandard := map[string]int{stream.Stdio: 1, "/dev/stdout": 1, "/dev/stderr": 2}[path]; isStandard {
			return target{path, descriptor}, nil
		}
		if match := descriptorPath.FindStringSubmatch(filepath.Clean(path)); match != nil {
			descriptor, err := strconv.Atoi(match[1])
			return target{path, descriptor}, err
		}
		next, err := os.Readlink(path)
		if err != nil {
			return target{path, noDescriptor}, nil
		}
		if !filepath.IsAbs(next) {
			// Joining would cancel a .. against a folder that is itself a link.
			folder, _ := filepath.Split(path)
			next = folder + "./" + next
		}
		path = next
	}
	return target{path, noDescriptor}, syscall.ELOOP
}

// isStream reports whether the target is written as it is, and not replaced.
func (t target) isStream() bool {
	info, err := os.Stat(t.path)
	return t.descriptor != noDescriptor || err == nil && !info.Mode().IsRegular()
}

// open returns a stream. A descriptor is copied, since opening it by name would write over what it has had.
func (t target) open() (*os.File, error) {
	if t.descriptor == noDescriptor {
		return os.OpenFile(t.path, os.O_WRONLY, 0)
	}
	copied, err := syscall.Dup(t.descriptor)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(copied), t.path), nil
}

// IsStream reports whether a name stands for standard output, another open file, a pipe or a device.
func IsStream(path string) bool {
	t, _ := targetOf(path) // creating it tells the fault
	return t.isStream()
}

// IsStdout reports whether a name stands for standard output.
func IsStdout(path string) bool {
	t, _ := targetOf(path) // creating it tells the fault
	return t.descriptor == 1
}
