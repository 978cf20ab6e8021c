package table

import (
	"bytes"
	"errors"
	"regexp"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
)

// This file deals with lines that begin with a comment mark. Such a line may be a comment, the header, a line of types or totals, or a
// row of data whose first label begins with the mark, as a hashtag does.

var (
	// headerMarker matches what may stand before the column names in a marked header: a bare mark, or one with a word, as in Zeek's
	// "#fields" and in "#Fields:" of the W3C's logs.
	headerMarker = regexp.MustCompile(`(?i)^(#+|%+|//) ?((fields|columns|names|header|format):?|\w+:)?$`)
	// directive matches the first cell of the lines in which Zeek and QIIME 2 describe a table.
	directive  = regexp.MustCompile(`^#(separator .*|set_separator|empty_field|unset_field|path|open|close|fields|types|q2:.*)$`)
	totalsMark = regexp.MustCompile(`(?i)^[#%] ?(grand |sub)?(totals?|sums?):?$`)
	typeName   = regexp.MustCompile(`(?i)^(u?int(eger)?\d*|long|float\d*|double|real|numeric|number|categorical|factor|str(ing)?|text|` +
		`char(acter)?|bool(ean)?|date|time|datetime|timestamp)$`)
)

// isZeekLog reports whether a text begins as the logs of Zeek do, which end with a line "#close" and write "-" for a value that is not set.
func isZeekLog(text []byte) bool { return bytes.HasPrefix(text, []byte("#separator ")) }

func isMarked(first string) bool {
	return strings.HasPrefix(first, "#") || strings.HasPrefix(first, "%") || strings.HasPrefix(first, "//")
}

// markerCells returns how many cells at the start of a header are its marker and not column names, in a table whose rows of data have
// width cells. A bare mark is the name of a column if the rows have a cell for it, as where "#" stands above the numbers of the rows.
func markerCells(header []string, width int) int {
	for cells := min(2, len(header)-1); cells > 0; cells-- {
		marker := strings.TrimSpace(strings.Join(header[:cells], " "))
		if headerMarker.MatchString(marker) && (len(header)-cells == width || marker == "#fields") {
			return cells
		}
	}
	return 0
}

var errOtherColumns = errors.New("this header names other columns than the first header does; read the parts of the file one at a time")

// isComment reports whether the row that has just been split, whose first cell begins with # or %, is something other than data.
func (c *textChunk) isComment(plan *plan) (bool, error) {
	first, filled := string(bytes.TrimSpace(c.cell(0))), c.filled()
	isBare, hasBlank := len(first) == 1, len(first) > 1 && first[1] == ' '
	switch {
	case c.hasMarkedHeader && plan.names != nil && strings.EqualFold(strings.TrimSuffix(first, ":"), "#fields"):
		if !slices.Equal(c.laterCells(), plan.names) {
			return false, errOtherColumns
		}
		return true, nil
	case strings.HasPrefix(first, "#q2:") || c.hasDirectives && (directive.MatchString(first) || strings.HasSuffix(first, ":")):
		return true, nil
	case c.hasMarkedHeader && (isBare || len(c.cells) != c.width):
		return true, nil
	case first[0] == '#' && filled == 1 || len(c.cells) < c.needed:
		return true, nil
	case isBare && c.separator == blanks || hasBlank:
		if len(c.cells) != c.width {
			return true, nil
		}
	}
	if totalsMark.MatchString(first) {
		return hasBlank || slices.ContainsFunc(plan.uses[:plan.modes], func(u columnUse) bool {
			return slices.Contains([]string{"", "-", "*", "all"}, strings.ToLower(lex.Normalise(string(c.cell(u.column)))))
		}), nil
	}
	return c.listsTypes(first, plan), nil
}

// listsTypes reports whether every cell of a marked row after the first is the name of a type.
func (c *textChunk) listsTypes(first string, plan *plan) bool {
	filled := c.filled()
	for i := 1; i < filled; i++ {
		if !typeName.Match(bytes.TrimSpace(c.cell(i))) {
			return false
		}
	}
	// A single such cell may be a label, as in the row "#love,date". It cannot be a value.
	firstSaysSo := first == "#types" || typeName.MatchString(strings.TrimSpace(first[1:]))
	return filled > 2 || filled == 2 && (firstSaysSo || len(plan.values()) > 0)
}

// laterCells returns the cells of the current row after the first.
func (s *splitter) laterCells() (cells []string) {
	for i := 1; i < len(s.cells); i++ {
		cells = append(cells, string(s.cell(i)))
	}
	return cells
}
