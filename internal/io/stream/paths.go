package stream

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Stdio is the name that stands for standard input or output.
const Stdio = "-"

// Describe names a file in a message.
func Describe(path string) string {
	if path == Stdio {
		return "standard input"
	}
	return path
}

// DescribeAll names one or more files in a message.
func DescribeAll(paths []string) string {
	if len(paths) == 1 {
		return Describe(paths[0])
	}
	return fmt.Sprintf("%s and %d more file(s)", Describe(paths[0]), len(paths)-1)
}

// ScratchFile creates a temporary file in folder and unlinks it, so that the file disappears however the process ends.
func ScratchFile(folder string) (*os.File, error) {
	file, err := os.CreateTemp(folder, ".tensorcp-*")
	if err != nil {
		return nil, fmt.Errorf("cannot make a temporary file: %w", err)
	}
	return file, os.Remove(file.Name())
}

// IsRegular reports whether a path names an ordinary file, which can be read twice.
func IsRegular(path string) bool {
	info, err := os.Stat(path)
	return path != Stdio && err == nil && info.Mode().IsRegular()
}

// SplitCompression returns a file name without its compression suffix, and that suffix.
func SplitCompression(name string) (plain, suffix string) {
	for _, suffix := range []string{".gz", ".zst", ".xz", ".bz2"} {
		if strings.HasSuffix(strings.ToLower(name), suffix) {
			return name[:len(name)-len(suffix)], suffix
		}
	}
	return name, ""
}

// Stem returns a file's name without its folder, its compression suffix and its extension.
func Stem(path string) string {
	if path == Stdio {
		return "stdin"
	}
	name, _ := SplitCompression(filepath.Base(path))
	if bare := strings.TrimSuffix(name, filepath.Ext(name)); bare != "" {
		return bare
	}
	return name
}
