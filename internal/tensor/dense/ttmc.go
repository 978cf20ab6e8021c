package dense

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/scan"
)

// TTM returns the mode product x ×ₙ uᵀ (TTM), in which each fiber f of the mode is replaced by uᵀ·f. The matrix u has one
// row for each row of the mode.
func (x *Tensor) TTM(e linalg.Engine, mode int, u linalg.Matrix) *Tensor {
	dims := slices.Clone(x.shape.Rows)
	dims[mode] = u.Cols
	y := newToFill(dims)
	stride := x.stride(mode)
	count := len(x.Data) / u.Rows
	scratch := e.Scratch(u.Cols)
	e.Ranges(count, min(4*linalg.BlockRows, e.BandHeight(count, 1)), func(worker, lo, hi int) {
		block := *scratch.Get(worker)
		x.eachFiberBlock(mode, lo, hi, func(fibers linalg.View, at int) {
			e.MulBlock(block, fibers, u)
			for i := range fibers.Rows {
				cells := y.Data[(at+i)/stride*stride*u.Cols+(at+i)%stride:]
				for j, value := range block.Row(i) {
					cells[j*stride] = value
				}
			}
		})
	})
	return y
}

// TTMc implements tensor.Local.
func (x *Tensor) TTMc(e linalg.Engine, mode int, factors []linalg.Matrix) linalg.Matrix {
	for other := range slices.Backward(factors) {
		if other != mode {
			x = x.TTM(e, other, factors[other])
		}
	}
	unfolded := e.Zeros(x.shape.Rows[mode], len(x.Data)/x.shape.Rows[mode])
	e.Ranges(unfolded.Rows, par.CeilDiv(scan.CellsPerTask, unfolded.Cols), func(_, lo, hi int) { x.unfoldRows(unfolded, mode, lo, hi) })
	return unfolded
}
