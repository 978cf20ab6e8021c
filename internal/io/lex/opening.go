package lex

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// MaxTitles is how many lines of words may stand above the data.
const MaxTitles = 20

// Line is a line that holds more than blanks and comments.
type Line struct {
	Number    int
	Fields    []string
	Separator byte
	// Text is the line as it stands.
	Text string
}

// Fault returns a fault at the line.
func (l Line) Fault(cause string) error { return &stream.LineError{Line: l.Number, Cause: cause} }

// Opening reads the first lines of a text file, with some lookahead.
type Opening struct {
	*stream.LineReader
	Ahead []Line
	// Banner is the "%%MatrixMarket" line, in lower case, if there was one before any data.
	Banner []string
	begun  bool
}

// NewOpening begins to read a stream as text, in whatever encoding it shows.
func NewOpening(s *stream.Stream) *Opening {
	s.DecodeText()
	return &Opening{LineReader: s.Lines()}
}

// Peek returns the n-th line from here on, which has no fields if the text ends before it.
func (o *Opening) Peek(n int) (Line, error) {
	for len(o.Ahead) <= n {
		line, err := o.Next()
		if errors.Is(err, io.EOF) {
			return Line{Number: o.Line}, nil
		} else if err != nil {
			return Line{}, err
		}
		if lower := bytes.ToLower(bytes.Trim(line, " \t\"")); !o.begun && bytes.HasPrefix(lower, []byte("%%matrixmarket")) {
			o.Banner = strings.FieldsFunc(string(lower), func(r rune) bool { return strings.ContainsRune(" \t,;\"", r) })
		}
		if fields, separator := SplitLine(line, nil); len(fields) > 0 {
			o.Ahead = append(o.Ahead, Line{o.Line, fields, separator, string(line)})
			o.begun = true
		}
	}
	return o.Ahead[n], nil
}

// Take returns the next line and passes it.
func (o *Opening) Take() (Line, error) {
	line, err := o.Peek(0)
	if len(o.Ahead) > 0 {
		o.Ahead = o.Ahead[1:]
	}
	return line, err
}

// TakeNumbers passes a line of n whole numbers, which the header calls what.
func (o *Opening) TakeNumbers(n int, what string) ([]int, Line, error) {
	line, err := o.Take()
	if err != nil {
		return nil, line, err
	}
	numbers, whole := WholeNumbers(line.Fields)
	if !whole || len(numbers) != n {
		return nil, line, line.Fault(fmt.Sprintf("the header should have %s here, as %d whole number(s)", what, n))
	}
	return numbers, line, nil
}

// TakeShape passes a line with the order and one with the sizes.
func (o *Opening) TakeShape() ([]int, error) {
	order, line, err := o.TakeNumbers(1, "the number of modes")
	if err != nil {
		return nil, err
	}
	if err := tensor.CheckOrder(order[0]); err != nil {
		return nil, line.Fault(err.Error())
	}
	return o.takeSizes(order[0])
}

func (o *Opening) takeSizes(order int) ([]int, error) {
	sizes, line, err := o.TakeNumbers(order, "the sizes")
	if err != nil {
		return nil, err
	}
	if err := tensor.CheckSizes(sizes); err != nil {
		return nil, line.Fault(err.Error())
	}
	return sizes, nil
}

// Keyword returns the first word of a Tensor Toolbox header, or "".
func (l Line) Keyword() string {
	if len(l.Fields) == 0 {
		return ""
	}
	word := strings.ToLower(l.Fields[0])
	alone := len(l.Fields) == 1 || len(l.Fields) == 2 && strings.HasPrefix(l.Fields[1], "indices-start-at-")
	if alone && slices.Contains([]string{"sptensor", "tensor", "ktensor", "matrix"}, word) {
		return word
	}
	return ""
}

// SkipTitles passes the lines of words above the data, and returns them.
// A line that looks more like a damaged entry is refused, or left to be.
func (o *Opening) SkipTitles() (titles []Line, err error) {
	for {
		line, err := o.Peek(0)
		if err != nil {
			return nil, err
		}
		if strings.ContainsRune(strings.Join(line.Fields, ""), 0) {
			return nil, errors.New("this is binary data in no format that tensorcp reads; it is not a tensor")
		}
		if len(line.Fields) == 0 && titles != nil || len(titles) > MaxTitles {
			return nil, fmt.Errorf("this is not a tensor: it has no lines of indices and a value; for a table of labels, name its columns with %s",
				setting.Modes)
		}
		numbers := countNumbers(line.Fields)
		if numbers == len(line.Fields) || line.Keyword() != "" || countNumbers(line.Fields[:min(2, len(line.Fields))]) == 2 {
			return titles, nil
		}
		following, err := o.Peek(1)
		if err != nil {
			return nil, err
		}
		if len(following.Fields) == len(line.Fields) && numbers >= max(2, len(line.Fields)-1) {
			return titles, nil
		}
		if err := line.checkNoEntry(following); err != nil {
			return nil, err
		}
		titles = append(titles, line)
		o.Ahead = o.Ahead[1:]
	}
}

// checkNoEntry refuses a line that would be an entry but for one cell, whose blanks have hidden its separator.
func (l Line) checkNoEntry(following Line) error {
	for _, separator := range []string{following.CellSeparator(), ",", ";"} {
		cells := slices.DeleteFunc(l.Cells(separator), func(cell string) bool { return cell == "" })
		if numbers := countNumbers(cells); numbers >= 2 && numbers == len(cells)-1 && (separator != " " || len(cells) == len(following.Fields)) {
			bad := slices.IndexFunc(cells, func(cell string) bool { return countNumbers([]string{cell}) == 0 })
			return l.Fault(fmt.Sprintf("%s is not a number", Quoted(cells[bad])))
		}
	}
	return nil
}

// CellSeparator is the line's separator, with tabs told from spaces.
func (l Line) CellSeparator() string {
	if l.Separator == 0 || l.Separator == ' ' && !strings.Contains(l.Text, "\t") {
		return " "
	}
	return strings.Replace(string(l.Separator), " ", "\t", 1)
}

// Cells splits the line at a separator. Unlike its fields, they may be empty or have blanks within.
func (l Line) Cells(separator string) []string {
	cells := strings.Split(l.Text, separator)
	if separator == " " {
		cells = strings.Fields(l.Text)
	}
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(Typography.Replace(cell))
	}
	return cells
}
