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
	head := lex.NewOpening(s)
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

// readSptensor reads the sparse text of Tensor Toolbox, pyttb, SparTen and GenTen.
func readSptensor(p *par.Pool, s *stream.Stream, head *lex.Opening, o *Options) (*Contents, error) {
	first, _ := head.Take()
	l := layout{format: Sptensor, base: -1}
	if len(first.Fields) > 1 {
		base, known := map[string]int{"zero": 0, "one": 1}[strings.TrimPrefix(first.Fields[1], "indices-start-at-")]
		if !known {
			return nil, first.Fault(fmt.Sprintf("%s is neither indices-start-at-zero nor indices-start-at-one", lex.Quoted(first.Fields[1])))
		}
		l.base = base
	}
	var err error
	l.sizes, err = head.TakeShape()
	if err != nil {
		return nil, err
	}
	count, _, err := head.TakeNumbers(1, "the number of nonzeros")
	if err != nil {
		return nil, err
	}
	l.order = len(l.sizes)
	l.count = count[0]
	return readEntries(p, s, head, l, nil, o)
}

// readDenseText reads the dense text of the same tools.
func readDenseText(p *par.Pool, s *stream.Stream, head *lex.Opening, o *Options) (*Contents, error) {
	first, _ := head.Take()
	head.Longest = math.MaxInt
	sizesLine, _ := head.Peek(1) // taking the shape tells any fault
	sizes, err := head.TakeShape()
	firstFastest := true
	if err == nil && first.Keyword() == "matrix" {
		firstFastest, err = isByColumns(head, sizesLine, sizes, func(message string) { o.Notice(s.Name + ": " + message) })
	}
	if err != nil {
		return nil, err
	}
	return readCells(p, head, DenseText, sizes, firstFastest, o)
}

// readCells reads one value per cell, with the first index fastest or slowest.
func readCells(p *par.Pool, head *lex.Opening, name string, sizes []int, firstFastest bool, o *Options) (*Contents, error) {
	sink := newCellSink(p, sizes, firstFastest, o)
	if err := eachValue(head, sizes, sink.put); err != nil {
		return nil, err
	}
	return sink.finish(name)
}

// eachValue passes on the values in the rest of a file, which is of an array of these sizes.
func eachValue(head *lex.Opening, sizes []int, use func(float64) error) error {
	head.Longest = math.MaxInt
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
				return line.Fault(err.Error())
			}
			if err := use(value); err != nil {
				return err
			}
		}
	}
}
