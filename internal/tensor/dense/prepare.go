package dense

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Copies reports whether Prepared needs a second array.
func (x *Tensor) Copies(s Survey) bool {
	return !slices.Equal(s.Shape.Rows, s.Shape.Dims) || x.Mapped && s.Missing > 0
}

// Prepared returns the tensor as the methods take it, given its survey: without its empty slices, and with tensor.Masked in place of NaN.
// It keeps the precision of the values. It consumes x, and uses its array unless Copies says otherwise.
func (x *Tensor) Prepared(p *par.Pool, s Survey) *Tensor {
	y := &Tensor{Values: x.Values, Mapped: x.Mapped && !x.Copies(s), shape: s.Shape, extremes: x.extremes}
	if s.Missing > 0 {
		y.shape.Mask = &tensor.Mask{Incomplete: true}
	}
	switch {
	case s.Missing == 0 && !x.Copies(s):
	case x.Singles != nil:
		y.Singles = prepare(p, x.Singles, &s.Shape, x.Copies(s))
	default:
		y.Data = prepare(p, x.Data, &s.Shape, x.Copies(s))
	}
	return y
}

// prepare masks the missing cells among the kept slices of an array. If it copies them, it discards the memory of the source as it goes.
func prepare[T kernel.Float](p *par.Pool, src []T, shape *tensor.Shape, copies bool) []T {
	const cellsPerTask = 1 << 22
	dst, last := src, shape.Order()-1
	if copies {
		dst = mem.MakeToFill[T](int(tensor.Cells(shape.Rows)))
	}
	width := shape.Rows[last]
	p.Ranges(len(dst)/width, par.CeilDiv(cellsPerTask, width), func(_, lo, hi int) {
		index, first, start := indexOf(lo, shape.Rows[:last]), 0, 0
		for fiber := lo; fiber < hi; fiber++ {
			start = 0
			for mode, row := range index {
				start = (start + int(shape.Slice(mode, uint32(row)))) * shape.Dims[mode+1]
			}
			if fiber == lo {
				first = start
			}
			for i := range width {
				// Adding 0 turns a −0 of the file into an observed zero.
				value := src[start+int(shape.Slice(last, uint32(i)))]
				dst[fiber*width+i] = [2]T{value + 0, T(tensor.Masked)}[oneIf(math.IsNaN(float64(value)))]
			}
			advance(index, shape.Rows)
		}
		if copies {
			mem.Discard(src[first:start])
		}
	})
	return dst
}

// Reversed returns a copy of the tensor with its modes in reverse order, in the same precision. The copy's values are therefore the
// tensor in column-major order, as Fortran and MATLAB store it.
func (x *Tensor) Reversed(p *par.Pool) *Tensor {
	dims := slices.Clone(x.shape.Rows)
	slices.Reverse(dims)
	if x.Singles != nil {
		return Over(dims, linalg.ValuesOf(reversed(p, x.Singles, dims)))
	}
	return New(dims, reversed(p, x.Data, dims))
}

// reversed returns the row-major array of the given sizes that src holds in column-major order. For each index of the middle modes,
// it transposes the matrix of the first and the last mode, in tiles.
func reversed[T kernel.Float](p *par.Pool, src []T, dims []int) []T {
	const side = 32
	dst := mem.MakeToFill[T](len(src))
	p.Touch(mem.Bytes(dst)) // every task writes all over the copy
	if len(dims) == 1 {
		return append(dst[:0], src...)
	}
	rows, middle, columns := dims[0], dims[1:len(dims)-1], dims[len(dims)-1]
	matrices, bands := len(src)/(rows*columns), par.CeilDiv(rows, side)
	p.Ranges(matrices*bands, par.CeilDiv(side*side, columns), func(_, lo, hi int) {
		for task := lo; task < hi; task++ {
			to, top, from := task/bands, task%bands*side, 0
			for mode, index := range slices.Backward(indexOf(to, middle)) {
				from = from*middle[mode] + index
			}
			for column := range columns {
				for i, value := range src[(column*matrices+from)*rows:][top:min(rows, top+side)] {
					dst[((top+i)*matrices+to)*columns+column] = value
				}
			}
		}
	})
	return dst
}
