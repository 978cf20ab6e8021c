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
func readMatrixMarket(p *par.Pool, s *stream.Stream, head *lex.HeaderReader, o *Options) (*Contents, error) {
	words := append(head.Banner[1:], "", "", "", "")[:4]
	for i, allowed := range [][]string{
		{"matrix", "tensor"}, {"coordinate", "array"}, {"real", "double", "integer", "unsigned-integer", "pattern"},
		{"general", "symmetric", "skew-symmetric", "hermitian", ""},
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
	l.symmetry = map[string]float64{"symmetric": 1, "hermitian": 1, "skew-symmetric": -1}[words[3]]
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
		return nil, line.LineError(err.Error())
	}
	if l.symmetry != 0 && (l.order != 2 || l.sizes[0] != l.sizes[1]) {
		return nil, fmt.Errorf("%s storage is read only for square matrices; save the tensor as general", words[3])
	}
	if !sparse && l.symmetry != 0 {
		return readTriangle(p, head, l, o)
	}
	if !sparse {
		return readCells(p, head, l.format, l.sizes, true, o)
	}
	l.count = numbers[l.order]
	return readEntries(p, s, head, l, nil, o)
}

// readTriangle reads a symmetric or skew-symmetric matrix in Matrix Market's array format. The file lists the lower triangle column
// by column, with the diagonal for a symmetric matrix and without it for a skew-symmetric one.
func readTriangle(p *par.Pool, head *lex.HeaderReader, l layout, o *Options) (*Contents, error) {
	builder := newDenseBuilder(p, l.sizes, true, o)
	var values []float64
	if err := eachValue(head, l.sizes, func(value float64) error {
		values = append(values, value)
		return builder.checkMemory(len(values))
	}); err != nil {
		return nil, err
	}
	size, skipped := l.sizes[0], 0
	if l.symmetry < 0 {
		skipped = 1
	}
	longest := size - skipped
	if want := float64(longest) * float64(longest+1) / 2; float64(len(values)) != want {
		return nil, fmt.Errorf("the file has %d values for the %.0f cells of its triangle", len(values), want)
	}

	below := func(row, column int) float64 { return values[column*longest-column*(column-1)/2+row-column-skipped] }
	for cell := range size * size {
		value := 0.0
		if row, column := cell%size, cell/size; row >= column+skipped {
			value = below(row, column)
		} else if row < column && below(column, row) != 0 {
			value = l.symmetry * below(column, row)
		}
		if err := builder.put(value); err != nil {
			return nil, err
		}
	}
	return builder.finish(l.format)
}
