// Package label finds, reads and places the files that name a tensor's modes and indices. It never opens a tensor.
package label

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"tensorcp/internal/io/stream"
)

// labelFile matches FROSTT's mode-<k>-<name>.map, perhaps compressed, perhaps after "<tensor>.".
var labelFile = regexp.MustCompile(`^(?:(.*)\.)?mode-(\d+)(?:-(.*))?\.map(?:\.gz|\.zst|\.xz|\.bz2)?$`)

// List names one mode and its indices. The zero value is a mode without labels.
type List struct {
	Mode  string
	Names []string
	// Path is the file that they came from.
	Path string
}

// Find returns the label file of each mode in a folder, or "" for a mode that has none.
// Files that begin with the tensor's stem and a dot are its own, and then only they count.
func Find(folder, stem string, order int) ([]string, error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, fmt.Errorf("cannot look for labels in %s: %w", folder, stream.PlainError(err))
	}
	for _, prefix := range []string{stem, ""} {
		paths := make([]string, order)
		for _, entry := range entries {
			match := labelFile.FindStringSubmatch(entry.Name())
			if match == nil || match[1] != prefix {
				continue
			}
			mode, _ := strconv.Atoi(match[2])
			if mode < 1 || mode > order {
				continue
			}
			if plain, _ := stream.SplitCompression(entry.Name()); paths[mode-1] == "" {
				paths[mode-1] = filepath.Join(folder, entry.Name())
			} else if filepath.Base(paths[mode-1]) != plain {
				return nil, fmt.Errorf("mode %d has two label files, %s and %s; remove one", mode, paths[mode-1], entry.Name())
			}
		}
		if prefix == "" || slices.Max(paths) != "" {
			return paths, nil
		}
	}
	return nil, nil
}

// Read reads the label files that FindLabels found. Line i, whole, is the label of index i.
func Read(paths []string, dims []int) ([]List, error) {
	labels := make([]List, len(dims))
	for mode, path := range paths {
		if path == "" {
			continue
		}
		text, err := stream.ReadText(path)
		if err != nil {
			return nil, err
		}
		names := strings.Split(text, "\n")
		if names[len(names)-1] == "" {
			names = names[:len(names)-1]
		}
		if len(names) < dims[mode] {
			return nil, fmt.Errorf("%s has %d labels, but mode %d has %d indices; it needs a line for each", path, len(names), mode+1, dims[mode])
		}
		labels[mode] = List{Mode: labelFile.FindStringSubmatch(filepath.Base(path))[3], Names: names, Path: path}
	}
	return labels, nil
}

// Surplus returns how many labels there are beyond a size, blank lines at the end aside.
func (l List) Surplus(size int) int {
	end := len(l.Names)
	for end > size && strings.TrimSpace(l.Names[end-1]) == "" {
		end--
	}
	return max(0, end-size)
}

// FileName returns the name of the labels' file. The name of the mode may come from a table, so it is made safe.
func (l List) FileName(mode int) string {
	words := strings.FieldsFunc(l.Mode, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' })
	name := []rune(strings.Join(append([]string{"mode", strconv.Itoa(mode + 1)}, words...), "-"))
	return string(name[:min(len(name), 48)]) + ".map"
}

// Text returns the content of the labels' file.
func (l List) Text() []byte { return []byte(strings.Join(l.Names, "\n") + "\n") }

// Keeping returns the labels of the slices that are kept of a mode of that size.
// A mode that had none gets its old indices as labels, so that nothing is lost.
func (l List) Keeping(kept []uint32, size int) List {
	old := l.Names
	if old == nil && len(kept) == size {
		return l
	}
	if old == nil {
		l.Mode = "index"
	}
	l.Names = make([]string, len(kept))
	for row, slice := range kept {
		if old == nil {
			l.Names[row] = strconv.Itoa(int(slice) + 1)
		} else {
			l.Names[row] = old[slice]
		}
	}
	return l
}
