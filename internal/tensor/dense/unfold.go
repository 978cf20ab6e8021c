package dense

import (
	"tensorcp/internal/linalg"
)

// eachUnfolded calls pair for each cell in the rows [lo, hi) of the unfolding of a mode, with the cell's position in Data and its
// row and column in the unfolding.
func (x *Tensor) eachUnfolded(mode, lo, hi int, pair func(position, row, column int)) {
	rows := x.shape.Rows[mode]
	after := x.stride(mode)
	before := len(x.Data) / (rows * after)
	for b := range before {
		for row := lo; row < hi; row++ {
			for a := range after {
				pair((b*rows+row)*after+a, row, a*before+b)
			}
		}
	}
}

// Unfold returns the unfolding (matricisation) of a mode, whose columns are the mode's fibers. The columns are in row-major order
// of the modes that tensor.Others lists.
func (x *Tensor) Unfold(mode int) linalg.Matrix {
	m := linalg.New(x.shape.Rows[mode], len(x.Data)/x.shape.Rows[mode])
	x.unfoldRows(m, mode, 0, m.Rows)
	return m
}

func (x *Tensor) unfoldRows(dst linalg.Matrix, mode, lo, hi int) {
	x.eachUnfolded(mode, lo, hi, func(position, row, column int) { dst.Set(row, column, x.Data[position]) })
}

// Fold is the inverse of Unfold.
func Fold(dims []int, mode int, m linalg.Matrix) *Tensor {
	x := New(dims, nil)
	x.eachUnfolded(mode, 0, m.Rows, func(position, row, column int) { x.Data[position] = m.At(row, column) })
	return x
}
