package format

import (
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// readMatrixMarket reads Matrix Market text, and its extension to tensors.
func readMatrixMarket(p *par.Pool, s *stream.Stream, head *lex.Opening, o *Options) (*Contents, error) {
	words := append(head.Banner[1:], "", "", "", "")[:4]
	for i, allowed := range [][]string{
		{"matrix", "tensor"}, {"coordinate", "array"}, {"real", "double", "integer", "pattern"}, {"general", "symmetric", "skew-symmetric", ""},
	} {
		if !slices.Contains(allowed, words[i]) {
			return nil, fmt.Errorf("the Matrix Market banner has %s where tensorcp reads %s", lex.Quoted(words[i]),
				strings.TrimSuffix(strings.Join(allowed, ", "), ", "))
		}
	}
	line, err := head.Peek(0)
	if err != nil {
		return nil, err
	}
	l := layout{format: MatrixMarket, order: len(line.Fields), base: -1, noValues: words[2] == "pattern"}
	l.mirror = map[string]float64{"symmetric": 1, "skew-symmetric": -1}[words[3]]
	sparse := words[1] == "coordinate"
	if sparse {
		l.order--
	}
	numbers, _, err := head.TakeNumbers(len(line.Fields), "the sizes")
	if err != nil {
		return nil, err
	}
	l.sizes = numbers[:max(0, l.order)]
	if err := tensor.CheckSizes(l.sizes); err != nil {
		return nil, line.Fault(err.Error())
	}
	if l.mirror != 0 && (!sparse || l.order != 2 || l.sizes[0] != l.sizes[1]) {
		return nil, fmt.Errorf("%s storage is read only for square matrices in coordinate form; save the tensor as general", words[3])
	}
	if !sparse {
		return readCells(p, head, l.format, l.sizes, true, o)
	}
	l.count = numbers[l.order]
	return readEntries(p, s, head, l, nil, o)
}
