package format

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

var errModelAsTensor = fmt.Errorf("this is a ktensor, which is a model and not a tensor; pass it where a model is asked for, such as %s or %s",
	setting.Model, setting.Init)

// readText tells the text formats apart by their opening lines.
func readText(p *par.Pool, s *stream.Stream, o *Options) (*Contents, error) {
	head := lex.NewHeaderReader(s)
	if _, err := head.Peek(0); err != nil {
		return nil, err
	}
	if head.Banner != nil {
		return readMatrixMarket(p, s, head, o)
	}
	var titles []lex.Line
	if first, _ := head.Peek(0); o.Header != HeaderNo || first.Keyword() != "" {
		var err error
		titles, err = head.SkipTitles()
		if err != nil {
			return nil, err
		}
	}
	if titles != nil {
		o.Notice(fmt.Sprintf("%s: skipped %d line(s) of titles or column names above the data", s.Name, len(titles)))
	}
	first, _ := head.Peek(0)
	switch first.Keyword() {
	case "ktensor":
		return nil, errModelAsTensor
	case "sptensor":
		return readSptensor(p, s, head, o)
	case "tensor", "matrix":
		return readDenseText(p, s, head, o)
	}
	if len(first.Fields) == 0 {
		return nil, errors.New("the file is empty: it has no entries")
	}
	return readFROSTT(p, s, head, titles, o)
}

// readCells reads the rest of a text file as one value for each cell. firstFastest says that the first index varies fastest, and
// otherwise the last one does.
func readCells(p *par.Pool, head *lex.HeaderReader, name string, sizes []int, firstFastest bool, o *Options) (*Contents, error) {
	builder := newDenseBuilder(p, sizes, firstFastest, o)
	if err := eachValue(head, sizes, builder.put); err != nil {
		return nil, err
	}
	return builder.finish(name)
}

// eachValue calls use for each value in the rest of a dense text file. The sizes of the array decide whether a line such as "1,5"
// holds two values, or one value with a decimal comma.
func eachValue(head *lex.HeaderReader, sizes []int, use func(float64) error) error {
	head.MaxLength = math.MaxInt
	for {
		line, err := head.Take()
		if err != nil || len(line.Fields) == 0 {
			return err
		}
		if line.Separator == ',' && len(line.Fields) == 2 && sizes[0] != 2 && sizes[len(sizes)-1] != 2 {
			line.Fields = []string{strings.Join(line.Fields, ",")} // one value with a decimal comma
		}
		for _, field := range line.Fields {
			value, err := parseValue(field, true)
			if err != nil {
				return line.LineError(err.Error())
			}
			if err := use(value); err != nil {
				return err
			}
		}
	}
}
