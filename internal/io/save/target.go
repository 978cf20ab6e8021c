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

// target is what an output path refers to: a file that need not exist yet, or a descriptor that the process has open.
type target struct {
	path       string
	descriptor int
}

// targetOf resolves an output path. It follows symbolic links, including a link whose target does not exist yet.
func targetOf(path string) (target, error) {
	const maxLinks = 40
	for range maxLinks {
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
			// filepath.Join would remove a ".." together with the folder before it, which is wrong if that folder is itself a link.
			folder, _ := filepath.Split(path)
			next = folder + "./" + next
		}
		path = next
	}
	return target{path, noDescriptor}, syscall.ELOOP
}

// isStream reports whether the target is an open descriptor, a pipe or a device. Such a target is written directly, and not
// replaced.
func (t target) isStream() bool {
	info, err := os.Stat(t.path)
	return t.descriptor != noDescriptor || err == nil && !info.Mode().IsRegular()
}

// open opens a pipe, a device or a descriptor for writing. A descriptor is duplicated, because opening it again by name would
// overwrite what has been written to it already.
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
	// Create reports any error
	t, _ := targetOf(path)
	return t.isStream()
}

// IsStdout reports whether a name stands for standard output.
func IsStdout(path string) bool {
	// Create reports any error
	t, _ := targetOf(path)
	return t.descriptor == 1
}
