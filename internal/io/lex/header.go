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

// MaxTitles is the greatest number of title lines that may stand above the data.
const MaxTitles = 20

// Line is a line that holds more than blanks and comments.
type Line struct {
	Number    int
	Fields    []string
	Separator byte
	// Text is the whole line, before comments and quotes are removed.
	Text string
}

// LineError returns an error with the message cause and the line's number.
func (l Line) LineError(cause string) error { return &stream.LineError{Line: l.Number, Cause: cause} }

// HeaderReader reads the first lines of a text file one at a time, and skips blank lines and comments. Peeked holds the lines that
// have been read ahead but not yet consumed.
type HeaderReader struct {
	*stream.LineReader
	Peeked []Line
	// Banner has the words of the "%%MatrixMarket" line in lower case, if such a line came before any data.
	Banner []string
	begun  bool
}

// NewHeaderReader starts to read a stream as text. It detects UTF-16 and UTF-32, and converts them to UTF-8.
func NewHeaderReader(s *stream.Stream) *HeaderReader {
	s.DecodeText()
	return &HeaderReader{LineReader: s.Lines()}
}

// Peek returns the line n lines ahead without consuming it, where 0 is the next line. Past the end of the text it returns a line
// without fields.
func (o *HeaderReader) Peek(n int) (Line, error) {
	for len(o.Peeked) <= n {
		line, err := o.Next()
		if errors.Is(err, io.EOF) {
			return Line{Number: o.Line}, nil
		} else if err != nil {
			return Line{}, err
		}
		if lower := bytes.ToLower(bytes.Trim(line, " \t\"")); !o.begun && isBanner(lower) {
			o.Banner = strings.FieldsFunc(string(lower), func(r rune) bool { return strings.ContainsRune(" \t,;\"", r) })
		}
		if fields, separator := SplitLine(line, nil); len(fields) > 0 {
			o.Peeked = append(o.Peeked, Line{o.Line, fields, separator, string(line)})
			o.begun = true
		}
	}
	return o.Peeked[n], nil
}

// isBanner reports whether a line in lower case begins a Matrix Market file. A writer that has passed the banner through printf has lost
// one of its two percent signs.
func isBanner(line []byte) bool {
	return bytes.HasPrefix(line, []byte("%%matrixmarket")) || bytes.HasPrefix(line, []byte("%matrixmarket matrix ")) ||
		bytes.HasPrefix(line, []byte("%matrixmarket tensor "))
}

// Take consumes the next line and returns it.
func (o *HeaderReader) Take() (Line, error) {
	line, err := o.Peek(0)
	if len(o.Peeked) > 0 {
		o.Peeked = o.Peeked[1:]
	}
	return line, err
}

// TakeNumbers consumes a line that must hold n whole numbers, and returns them. what names the numbers in an error message.
func (o *HeaderReader) TakeNumbers(n int, what string) ([]int, Line, error) {
	line, err := o.Take()
	if err != nil {
		return nil, line, err
	}
	numbers, whole := WholeNumbers(line.Fields)
	if !whole || len(numbers) != n {
		return nil, line, line.LineError(fmt.Sprintf("the header should have %s here, as %d whole number(s)", what, n))
	}
	return numbers, line, nil
}

// TakeShape consumes a line with the number of modes and a line with their sizes, and returns the sizes.
func (o *HeaderReader) TakeShape() ([]int, error) {
	order, line, err := o.TakeNumbers(1, "the number of modes")
	if err != nil {
		return nil, err
	}
	if err := tensor.CheckOrder(order[0]); err != nil {
		return nil, line.LineError(err.Error())
	}
	return o.takeSizes(order[0])
}

func (o *HeaderReader) takeSizes(order int) ([]int, error) {
	sizes, line, err := o.TakeNumbers(order, "the sizes")
	if err != nil {
		return nil, err
	}
	if err := tensor.CheckSizes(sizes); err != nil {
		return nil, line.LineError(err.Error())
	}
	return sizes, nil
}

// Keyword returns "sptensor", "tensor", "ktensor" or "matrix" if the line opens a Tensor Toolbox file of that kind, and otherwise
// "".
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

// SkipTitles consumes the lines of words above the data, and returns them. A line that looks like an entry with one bad field is not
// taken for a title: SkipTitles either returns an error for it, or leaves it for the parser of entries to refuse.
func (o *HeaderReader) SkipTitles() (titles []Line, err error) {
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
		if err := line.refuseDamagedEntry(following); err != nil {
			return nil, err
		}
		titles = append(titles, line)
		o.Peeked = o.Peeked[1:]
	}
}

// refuseDamagedEntry returns an error if the line would be an entry but for one cell that is not a number, as in "1;1;about 2".
// Blanks within such a cell can make the line look like a title. following is the next line, whose separator is tried too.
func (l Line) refuseDamagedEntry(following Line) error {
	for _, separator := range []string{following.CellSeparator(), ",", ";"} {
		cells := slices.DeleteFunc(l.Cells(separator), func(cell string) bool { return cell == "" })
		if numbers := countNumbers(cells); numbers >= 2 && numbers == len(cells)-1 && (separator != " " || len(cells) == len(following.Fields)) {
			bad := slices.IndexFunc(cells, func(cell string) bool { return countNumbers([]string{cell}) == 0 })
			return l.LineError(fmt.Sprintf("%s is not a number", Quoted(cells[bad])))
		}
	}
	return nil
}

// CellSeparator returns the line's separator as a string. Unlike the field Separator, it tells a tab from a space.
func (l Line) CellSeparator() string {
	if l.Separator == 0 || l.Separator == ' ' && !strings.Contains(l.Text, "\t") {
		return " "
	}
	return strings.Replace(string(l.Separator), " ", "\t", 1)
}

// Cells splits the line at a separator. Unlike the line's fields, the cells may be empty or contain blanks.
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
