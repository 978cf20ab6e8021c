// Package label handles the names of a tensor's modes and indices. It finds, reads and writes label files, aligns the labels of a
// model with those of a tensor, and escapes and shortens labels for display. It never opens a tensor.
package label

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"tensorcp/internal/io/lex"
)

// List names one mode and its indices. The zero value is a mode without labels.
type List struct {
	Mode  string
	Names []string
	// Path is the file that the labels were read from.
	Path string
	// OnlyCount says that the mode has no labels of its own, and that Names has its indices.
	OnlyCount bool
}

// Any reports whether some mode has labels.
func Any(labels []List) bool {
	return slices.ContainsFunc(labels, func(l List) bool { return l.Names != nil })
}

func same(a, b []List) bool {
	return slices.EqualFunc(a, b, func(a, b List) bool { return slices.Equal(a.Names, b.Names) && a.FileName(0) == b.FileName(0) })
}

// Truncated returns a list for each mode, cut to one label for each index. It calls notice for each list that loses labels other than
// trailing blank lines.
func Truncated(labels []List, dims []int, notice func(string)) []List {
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

// isNamedLike reports whether two modes both have a name and the names are the same, ignoring case and the punctuation that a file
// name does not preserve.
func (l List) isNamedLike(other List) bool {
	key := func(l List) string { return strings.ReplaceAll(l.FileName(0), "_", "-") }
	return key(l) != key(List{}) && strings.EqualFold(key(l), key(other))
}

// FileName returns the name of the label file for a mode that is counted from 0, such as "mode-1-day.map". The mode's name may come
// from a table, so it is shortened and stripped of characters that are unsafe in a file name.
func (l List) FileName(mode int) string {
	words := strings.FieldsFunc(l.Mode, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' })
	name := []rune(strings.Join(append([]string{"mode", strconv.Itoa(mode + 1)}, words...), "-"))
	return string(name[:min(len(name), 48)]) + ".map"
}

// Text returns the content of the labels' file.
func (l List) Text() []byte { return []byte(strings.Join(l.Names, "\n") + "\n") }

// Compacted returns the labels of a mode after it is compacted from size slices to the slices in kept. If a mode without labels loses
// slices, its old 1-based indices become its labels, so that the old numbering is not lost.
func (l List) Compacted(kept []uint32, size int) List {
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

// NameCell names a cell for a message, by its labels where there are any. Its indices count from 1. labels may be nil.
func NameCell(index []int, labels []List) string {
	const longest = 40
	var names []string
	for mode, i := range index {
		if mode < len(labels) && i >= 1 && i <= len(labels[mode].Names) {
			names = append(names, fmt.Sprintf("%.*q", longest, labels[mode].Names[i-1]))
		} else {
			names = append(names, strconv.Itoa(i))
		}
	}
	return "(" + strings.Join(names, ", ") + ")"
}

// Number returns the label of a number, without the digits that only its rounding has added.
func Number(x float64) string {
	const digits = 13
	if float64(float32(x)) == x && x != math.Trunc(x) && len(strconv.FormatFloat(x, 'e', -1, 64)) > digits+3 {
		return strconv.FormatFloat(x, 'f', -1, 32)
	}
	if x != math.Trunc(x) {
		x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64) // it is a number
	}
	return strconv.FormatFloat(x+0, 'f', -1, 64)
}

// OneLine returns a text without its line ends and surrounding blanks, so that it can be a line of a label file.
func OneLine(text string) string {
	return strings.TrimSpace(strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ").Replace(strings.ToValidUTF8(text, "\uFFFD")))
}

// WithNamesKept returns the lists in a form that label files can hold. Each label is one line. Only a mode with labels has a file to
// carry its name, so a mode that has just a name gets its indices as labels.
func WithNamesKept(labels []List, dims []int) []List {
	labels = slices.Clone(labels)
	for mode, l := range labels {
		labels[mode].Names = slices.Clone(l.Names)
		if l.Names == nil && l.Mode != "" {
			labels[mode].Names, labels[mode].OnlyCount = Indices(dims[mode], 1), true
		}
		for i, name := range l.Names {
			labels[mode].Names[i] = OneLine(name)
		}
	}
	return labels
}

// Key returns a text that is the same for two labels if they differ only in their Unicode form, or are two ways to write one number.
func Key(name string) string {
	if x, isNumber := asNumber(name); isNumber && math.Abs(x) < 1<<53 && (len(name) == 1 || name[0] != '0' || name[1] == '.') {
		return Number(x)
	}
	return lex.Normalise(name)
}

// Name returns the name of a mode, which is counted from 0, or its number if it has no name.
func (l List) Name(mode int) string { return cmp.Or(l.Mode, fmt.Sprint("mode ", mode+1)) }

// At returns the label of a slice, or its index from 1 if the mode has no labels.
func (l List) At(slice int) string {
	if slice >= len(l.Names) {
		return strconv.Itoa(slice + 1)
	}
	return l.Names[slice]
}
