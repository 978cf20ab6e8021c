package format

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// readSptensor reads the sparse text format of Tensor Toolbox, pyttb, SparTen and GenTen, which starts with the word "sptensor".
func readSptensor(p *par.Pool, s *stream.Stream, head *lex.HeaderReader, o *Options) (*Contents, error) {
	first, _ := head.Take()
	l := layout{format: Sptensor, base: -1}
	if len(first.Fields) > 1 {
		base, known := map[string]int{"zero": 0, "one": 1}[strings.TrimPrefix(first.Fields[1], "indices-start-at-")]
		if !known {
			return nil, first.LineError(fmt.Sprintf("%s is neither indices-start-at-zero nor indices-start-at-one", lex.Quoted(first.Fields[1])))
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

// readDenseText reads the dense text format of Tensor Toolbox, pyttb and GenTen, which starts with the word "tensor" or "matrix".
func readDenseText(p *par.Pool, s *stream.Stream, head *lex.HeaderReader, o *Options) (*Contents, error) {
	first, _ := head.Take()
	head.MaxLength = math.MaxInt
	// TakeShape reports any error in this line
	sizesLine, _ := head.Peek(1)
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

// isByColumns guesses whether a dense text file that starts with the word "matrix" lists its values column by column. The header,
// whose last line is sizesLine, has been consumed.
//
// GenTen writes one row to a line. Tensor Toolbox (by columns) and pyttb (by rows) both write one value to a line, and differ only
// in that Tensor Toolbox ends the line of sizes with a blank.
func isByColumns(head *lex.HeaderReader, sizesLine lex.Line, sizes []int, notice func(string)) (bool, error) {
	first, err := head.Peek(0)
	switch {
	case err != nil:
		return false, err
	case slices.Max(sizes) == int(tensor.Cells(sizes)), len(first.Fields) == sizes[len(sizes)-1] && len(first.Fields) > 1:
		return false, nil
	case len(first.Fields) == 1 && endsInBlank(sizesLine) && !endsInBlank(first):
		notice(fmt.Sprintf("the matrix is read by columns, since a blank ends line %d as in Tensor Toolbox's files; if it is by rows, remove the blank",
			sizesLine.Number))
		return true, nil
	}
	notice("the matrix is read by rows, as pyttb and GenTen write it; if it is by columns, as Tensor Toolbox's is, change its first word to tensor")
	return false, nil
}

func endsInBlank(line lex.Line) bool {
	return strings.HasSuffix(strings.TrimRight(line.Text, "\r\n"), " ")
}
