package dense

import (
	"cmp"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// TTM returns the mode product x ×ₙ uᵀ (TTM), in which each fiber f of the mode is replaced by uᵀ·f. The matrix u has one
// row for each row of the mode.
func (x *Tensor) TTM(e linalg.Engine, mode int, u linalg.Matrix) *Tensor {
	dims := slices.Clone(x.shape.Rows)
	dims[mode] = u.Cols
	y, all, stride := newToFill(dims), x.fibersOf(mode), x.stride(mode)
	height := min(all.Rows, 4*linalg.BlockRows, e.BandHeight(all.Rows, 1))
	blocks := par.NewLocal(e.Pool, func() *linalg.Matrix { return new(linalg.New(height, u.Cols)) })
	e.Ranges(all.Rows, height, func(worker, lo, hi int) {
		block := *blocks.Get(worker)
		all.Blocks(lo, hi, height, func(fibers linalg.Operand, at int) {
			e.MulOperand(worker, block, fibers, u, false)
			products := block.Slice(0, fibers.Rows).Operand()
			to := linalg.Matrix{Cols: u.Cols, Stride: u.Cols, Data: y.Data[at/stride*stride*u.Cols+at%stride:]}
			if stride > 1 {
				products, to.Cols, to.Stride = products.T(), fibers.Rows, stride
			}
			e.Place(worker, to, products)
		})
	})
	return y
}

// TTMs returns the tensor multiplied, as by TTM, in each of the listed modes by that mode's matrix. The modes that shrink the tensor
// most for their cost come first.
func (x *Tensor) TTMs(e linalg.Engine, matrices []linalg.Matrix, modes []int) *Tensor {
	gain := func(mode int) float64 { return 1/float64(matrices[mode].Cols) - 1/float64(matrices[mode].Rows) }
	for _, mode := range slices.SortedStableFunc(slices.Values(modes), func(a, b int) int { return cmp.Compare(gain(b), gain(a)) }) {
		x = x.TTM(e, mode, matrices[mode])
	}
	return x
}

// TTMc implements tensor.Local.
func (x *Tensor) TTMc(e linalg.Engine, mode int, factors []linalg.Matrix) linalg.Matrix {
	return x.TTMs(e, factors, tensor.Others(len(factors), mode)).unfoldInParallel(e, mode)
}

func (x *Tensor) unfoldInParallel(e linalg.Engine, mode int) linalg.Matrix {
	unfolded := e.Zeros(x.shape.Rows[mode], x.Len()/x.shape.Rows[mode])
	e.Ranges(unfolded.Rows, par.CeilDiv(scan.CellsPerTask, unfolded.Cols), func(_, lo, hi int) { x.unfoldRows(unfolded, mode, lo, hi) })
	return unfolded
}

// EachTTMc implements tensor.Local with a dimension tree. The tensor is multiplied by the factors of one half of the modes, and the much
// smaller result serves all modes of the other half. The whole tensor is therefore read twice, whatever its order.
func (x *Tensor) EachTTMc(e linalg.Engine, factors []linalg.Matrix, _ linalg.Precision, use tensor.UseTTMc) error {
	return x.eachTTMc(e, factors, linalg.Sequence(len(factors)), use)
}

func (x *Tensor) eachTTMc(e linalg.Engine, factors []linalg.Matrix, modes []int, use tensor.UseTTMc) error {
	if len(modes) == 1 {
		return use(modes[0], x.unfoldInParallel(e, modes[0]).Operand())
	}
	first, second := modes[:len(modes)/2], modes[len(modes)/2:]
	if err := x.TTMs(e, factors, second).eachTTMc(e, factors, first, use); err != nil {
		return err
	}
	return x.TTMs(e, factors, first).eachTTMc(e, factors, second, use)
}

// LeftVectors returns leading left singular vectors of the unfolding of a mode.
func (x *Tensor) LeftVectors(e linalg.Engine, mode int, t linalg.Truncation, key rng.Key) linalg.Matrix {
	switch rows := x.shape.Rows[mode]; {
	case x.Len()/rows >= rows:
		return e.RightVectors(x.fibersOf(mode), t, key)
	case mode == 0:
		return e.LeftVectors(x.asMatrix(x.stride(0)), t, key)
	case x.stride(mode) == 1:
		return e.LeftVectors(x.asMatrix(rows).T(), t, key)
	}
	return e.LeftVectors(x.unfoldInParallel(e, mode).Operand(), t, key)
}
