package model

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

const rowsPerTask = 4096

// columnPeaks returns the entry of greatest magnitude in each column, the first if there are several.
func columnPeaks(e linalg.Engine, m linalg.Matrix) []float64 {
	raise := func(peaks, row []float64) {
		peaks = peaks[:len(row)]
		for j, x := range row {
			// With the sign bit shifted out, the bit patterns of floats are ordered as their magnitudes are.
			if math.Float64bits(x)<<1 > math.Float64bits(peaks[j])<<1 {
				peaks[j] = x
			}
		}
	}
	parts := linalg.New(par.CeilDiv(m.Rows, rowsPerTask), m.Cols)
	peaks := make([]float64, m.Cols)
	e.Ranges(m.Rows, rowsPerTask, func(_, lo, hi int) {
		part := parts.Row(lo / rowsPerTask)
		for i := lo; i < hi; i++ {
			raise(part, m.Row(i))
		}
	})
	for i := range parts.Rows {
		raise(peaks, parts.Row(i))
	}
	return peaks
}

// columnNorms returns the norm of each column, with the sign of the column's entry of greatest magnitude. Each column is scaled
// by a power of two before it is squared, so that nothing overflows.
func columnNorms(e linalg.Engine, m linalg.Matrix) []float64 {
	peaks := columnPeaks(e, m)
	shrinking := linalg.New(1, m.Cols)
	shrink := shrinking.Row(0)
	scratch := e.Scratch(m.Cols)
	for j, peak := range peaks {
		_, exponent := math.Frexp(peak)
		shrink[j] = math.Ldexp(1, min(-exponent, 1000))
	}
	norms := e.SumOver(m.Rows, 1, m.Cols, func(worker int, sum linalg.Matrix, lo, hi int) {
		for ; lo < hi; lo += linalg.BlockRows {
			block := scratch.Get(worker).Slice(0, min(linalg.BlockRows, hi-lo))
			copy(block.Data, m.Data[lo*m.Stride:])
			e.ScaleBlock(block, shrinking)
			e.AddSquares(sum.Data, block)
		}
	}).Row(0)
	for j, peak := range peaks {
		norms[j] = math.Copysign(math.Sqrt(norms[j])/shrink[j], peak)
	}
	return norms
}

// rearrange makes column j of m the old column order[j] divided by divisors[order[j]].
// A column whose divisor is 0 becomes a unit vector.
func rearrange(e linalg.Engine, m linalg.Matrix, order []int, divisors []float64) {
	scratch := e.Scratch(m.Cols)
	e.EachBlock(m.Rows, func(worker, lo, hi int) {
		old := scratch.Get(worker).Row(0)
		for i := lo; i < hi; i++ {
			row := m.Row(i)
			copy(old, row)
			for j, from := range order {
				row[j] = 0 // never the -0 that a negative divisor would give
				if old[from] != 0 {
					row[j] = old[from] / divisors[from]
				}
			}
		}
	})
	for j, from := range order {
		if divisors[from] == 0 {
			m.Set(0, j, 1)
		}
	}
}
