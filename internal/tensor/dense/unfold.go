package dense

import (
	"slices"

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

// HasEveryRow reports whether the tensor has kept all its slices, and has an observed cell in every fiber of its last mode.
func (x *Tensor) HasEveryRow() bool {
	if !slices.Equal(x.shape.Rows, x.shape.Dims) {
		return false
	}
	length := x.shape.Rows[x.shape.Order()-1]
	for first := 0; x.shape.Incomplete() && first < x.Len(); first += length {
		masked := 0
		for masked < length && tensor.IsMasked(x.At(first+masked)) {
			masked++
		}
		if masked == length {
			return false
		}
	}
	return true
}

// AsMatrix returns the matrix whose rows are the fibers of the last mode, in the same memory. The tensor must have kept all its slices.
func (x *Tensor) AsMatrix() *Tensor {
	length := x.shape.Rows[x.shape.Order()-1]
	y := &Tensor{Values: x.Values, Mapped: x.Mapped, shape: x.shape, extremes: x.extremes}
	y.shape.Dims, y.shape.Rows, y.shape.Kept = []int{x.Len() / length, length}, []int{x.Len() / length, length}, make([][]uint32, 2)
	return y
}
