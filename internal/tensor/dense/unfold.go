package dense

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// eachUnfolded calls pair for each run of consecutive cells in the rows [lo, hi) of the unfolding of a mode. It passes the position of the
// run's first cell, the run's length, and its row and first column in the unfolding. Its further columns are step apart.
func (x *Tensor) eachUnfolded(mode, lo, hi int, pair func(position, length, row, column, step int)) {
	rows := x.shape.Rows[mode]
	after := x.stride(mode)
	before := x.Len() / (rows * after)
	for b := range before {
		for row := lo; row < hi; row++ {
			pair((b*rows+row)*after, after, row, b, before)
		}
	}
}

// Unfold returns the unfolding (matricisation) of a mode, whose columns are the mode's fibers. The columns are in row-major order
// of the modes that tensor.Others lists.
func (x *Tensor) Unfold(mode int) linalg.Matrix {
	m := linalg.New(x.shape.Rows[mode], x.Len()/x.shape.Rows[mode])
	x.unfoldRows(m, mode, 0, m.Rows)
	return m
}

func (x *Tensor) unfoldRows(dst linalg.Matrix, mode, lo, hi int) {
	x.eachUnfolded(mode, lo, hi, func(position, length, row, column, step int) {
		for i := range length {
			dst.Set(row, column+i*step, x.At(position+i))
		}
	})
}

// Fold is the inverse of Unfold.
func Fold(dims []int, mode int, m linalg.Matrix) *Tensor {
	x := New(dims, nil)
	x.eachUnfolded(mode, 0, m.Rows, func(position, length, row, column, step int) {
		for i := range length {
			x.Data[position+i] = m.At(row, column+i*step)
		}
	})
	return x
}

// eachRunIn calls body with each run of consecutive values in the box of the cells whose indices lie in [lo[n], hi[n]) in every mode n.
// The tensor must have its values in Data.
func (x *Tensor) eachRunIn(lo, hi []int, body func(run []float64)) {
	last := len(lo) - 1
	sizes := make([]int, last)
	for mode := range sizes {
		sizes[mode] = hi[mode] - lo[mode]
	}
	for index, runs := make([]int, last), int(tensor.Cells(sizes)); runs > 0; runs-- {
		start := 0
		for mode, i := range index {
			start = (start + lo[mode] + i) * x.shape.Rows[mode+1]
		}
		body(x.Data[start+lo[last] : start+hi[last]])
		advance(index, sizes)
	}
}

// Corner returns a copy of the leading cells, with the given sizes.
func (x *Tensor) Corner(sizes []int) *Tensor {
	corner := newToFill(slices.Clone(sizes))
	rest := corner.Data
	x.eachRunIn(make([]int, len(sizes)), sizes, func(run []float64) { rest = rest[copy(rest, run):] })
	return corner
}

// LastSliceSquares returns the sum of the squares in the last slice of a mode, within the corner of the given sizes.
func (x *Tensor) LastSliceSquares(sizes []int, mode int) (sum float64) {
	lo := make([]int, len(sizes))
	lo[mode] = sizes[mode] - 1
	x.eachRunIn(lo, sizes, func(run []float64) { sum += floats.Dot(run, run) })
	return sum
}
