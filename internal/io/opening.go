package io

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/tensor"
)

// maxTitles is how many lines of words may stand above the data.
const maxTitles = 20

// textLine is a line that holds more than blanks and comments.
type textLine struct {
	number    int
	fields    []string
	separator byte
}

// errorf returns a fault at the line.
func (l textLine) errorf(cause string) error { return &stream.LineError{Line: l.number, Cause: cause} }

// opening reads the first lines of a text file, with some lookahead.
type opening struct {
	*stream.LineReader
	ahead []textLine
	// banner is the "%%MatrixMarket" line, in lower case, if there was one before any data.
	banner []string
	begun  bool
}

// NewOpening begins to read a stream as text, in whatever encoding it shows.
func NewOpening(s *stream.Stream) *opening {
	s.DecodeText()
	return &opening{LineReader: s.Lines()}
}

// peek returns the n-th line from here on, which has no fields if the text ends before it.
func (o *opening) peek(n int) (textLine, error) {
	for len(o.ahead) <= n {
		line, err := o.Next()
		if errors.Is(err, io.EOF) {
			return textLine{number: o.Line}, nil
		} else if err != nil {
			return textLine{}, err
		}
		if lower := bytes.ToLower(bytes.Trim(line, " \t\"")); !o.begun && bytes.HasPrefix(lower, []byte("%%matrixmarket")) {
			o.banner = strings.FieldsFunc(string(lower), func(r rune) bool { return strings.ContainsRune(" \t,;\"", r) })
		}
		if fields, separator := splitLine(line, nil); len(fields) > 0 {
			o.ahead, o.begun = append(o.ahead, textLine{o.Line, fields, separator}), true
		}
	}
	return o.ahead[n], nil
}

// take returns the next line and passes it.
func (o *opening) take() (textLine, error) {
	line, err := o.peek(0)
	if len(o.ahead) > 0 {
		o.ahead = o.ahead[1:]
	}
	return line, err
}

// takeNumbers passes a line of n whole numbers, which the header calls what.
func (o *opening) takeNumbers(n int, what string) ([]int, textLine, error) {
	line, err := o.take()
	if err != nil {
		return nil, line, err
	}
	numbers, whole := wholeNumbers(line.fields)
	if !whole || len(numbers) != n {
		return nil, line, line.errorf(fmt.Sprintf("the header should have %s here, as %d whole number(s)", what, n))
	}
	return numbers, line, nil
}

// takeShape passes a line with the order and one with the sizes.
func (o *opening) takeShape() ([]int, error) {
	order, line, err := o.takeNumbers(1, "the number of modes")
	if err != nil {
		return nil, err
	}
	if err := tensor.CheckOrder(order[0]); err != nil {
		return nil, line.errorf(err.Error())
	}
	return o.takeSizes(order[0])
}

func (o *opening) takeSizes(order int) ([]int, error) {
	sizes, line, err := o.takeNumbers(order, "the sizes")
	if err != nil {
		return nil, err
	}
	if err := tensor.CheckSizes(sizes); err != nil {
		return nil, line.errorf(err.Error())
	}
	return sizes, nil
}

// keyword returns the first word of a Tensor Toolbox header, or "".
func (l textLine) keyword() string {
	if len(l.fields) == 0 {
		return ""
	}
	word := strings.ToLower(l.fields[0])
	alone := len(l.fields) == 1 || len(l.fields) == 2 && strings.HasPrefix(l.fields[1], "indices-start-at-")
	if alone && slices.Contains([]string{"sptensor", "tensor", "ktensor", "matrix"}, word) {
		return word
	}
	return ""
}

// skipTitles passes the lines of words above the data, and returns how many there were.
// A line that looks more like a damaged entry is left, to be refused as one.
func (o *opening) skipTitles() (int, error) {
	for titles := 0; ; titles++ {
		line, err := o.peek(0)
		if err != nil {
			return 0, err
		}
		if slices.ContainsFunc(line.fields, func(field string) bool { return strings.ContainsRune(field, 0) }) {
			return 0, errors.New("this is binary data in no format that tensorcp reads; it is not a tensor")
		}
		numbers := countNumbers(line.fields)
		if len(line.fields) == 0 && titles > 0 || titles > maxTitles {
			return 0, errors.New("this is not a tensor: it has no lines of indices and a value; for a table of labels, see tensorcp convert --help")
		}
		if numbers == len(line.fields) || line.keyword() != "" || countNumbers(line.fields[:min(2, len(line.fields))]) == 2 {
			return titles, nil
		}
		following, err := o.peek(1)
		if err != nil {
			return 0, err
		}
		if len(following.fields) == len(line.fields) && numbers >= max(2, len(line.fields)-1) {
			return titles, nil
		}
		o.ahead = o.ahead[1:]
	}
}
