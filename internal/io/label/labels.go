// Package label finds, reads, places and matches the names of a tensor's modes and indices. It never opens a tensor.
package label

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// List names one mode and its indices. The zero value is a mode without labels.
type List struct {
	Mode  string
	Names []string
	// Path is the file that they came from.
	Path string
}

// Any reports whether some mode has labels.
func Any(labels []List) bool {
	return slices.ContainsFunc(labels, func(l List) bool { return l.Names != nil })
}

func same(a, b []List) bool {
	return slices.EqualFunc(a, b, func(a, b List) bool { return slices.Equal(a.Names, b.Names) && a.FileName(0) == b.FileName(0) })
}

// Fitted returns a list for each mode with exactly a label for each index. It tells notice of any that are left over, blank lines aside.
func Fitted(labels []List, dims []int, notice func(string)) []List {
	fitted := make([]List, len(dims))
	for mode, l := range labels {
		if l.Names == nil {
			continue
		}
		surplus := len(l.Names) - dims[mode]
		for surplus > 0 && strings.TrimSpace(l.Names[dims[mode]+surplus-1]) == "" {
			surplus--
		}
		if surplus > 0 {
			notice(fmt.Sprintf("%s has %d more labels than mode %d has indices; if it has a header line or is another tensor's, the names are wrong",
				l.Path, surplus, mode+1))
		}
		l.Names = l.Names[:dims[mode]:dims[mode]]
		fitted[mode] = l
	}
	return fitted
}

// isNamedLike reports whether two modes have one name, as far as the name of a file keeps it.
func (l List) isNamedLike(other List) bool {
	key := func(l List) string { return strings.ReplaceAll(l.FileName(0), "_", "-") }
	return key(l) != key(List{}) && strings.EqualFold(key(l), key(other))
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
