package model

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// Tucker is a small dense core, multiplied along each mode by a factor.
type Tucker struct {
	Core    *dense.Tensor
	Factors []linalg.Matrix
}

// Kind implements Model.
func (m *Tucker) Kind() Kind { return KindTucker }

// Parts implements Model.
func (m *Tucker) Parts() ([]float64, []linalg.Matrix) { return m.Core.Data, m.Factors }

// SquaredNorm implements Model. The factors need not be orthonormal.
func (m *Tucker) SquaredNorm(e linalg.Engine) (norm, magnitude float64) {
	weighted := m.Core
	for mode, factor := range m.Factors {
		weighted = weighted.TTM(e, mode, e.Gram(factor))
	}
	for i, x := range weighted.Data {
		norm += x * m.Core.Data[i]
		magnitude += math.Abs(x * m.Core.Data[i])
	}
	return norm, magnitude
}

// KroneckerRow writes one row of the Kronecker product of the factors to dst: the Kronecker product, over k, of row
// items.Index[k][i] of factor k.
func KroneckerRow(dst []float64, factors []linalg.Matrix, items *tensor.Batch, i int) {
	dst[0] = 1
	n := 1
	for k, factor := range factors {
		row := factor.Row(int(items.Index[k][i]))
		for a := n - 1; a >= 0; a-- {
			prefix, out := dst[a], dst[a*len(row):][:len(row)]
			for b, x := range row {
				out[b] = prefix * x
			}
		}
		n *= len(row)
	}
}

// Evaluate implements Model.
func (m *Tucker) Evaluate(e linalg.Engine, dst []float64, cells *tensor.Batch) {
	core := m.Core.Unfold(0)
	others := tensor.Others(len(m.Factors), 0)
	rest := cells.Columns(others)
	first := linalg.New(linalg.BlockRows, core.Rows)
	mixed := linalg.New(linalg.BlockRows, core.Cols)
	kronecker := linalg.New(linalg.BlockRows, core.Cols)
	for lo := 0; lo < cells.Len(); lo += linalg.BlockRows {
		hi := min(cells.Len(), lo+linalg.BlockRows)
		e.MulBlock(mixed, first.Pick(m.Factors[0], cells.Index[0][lo:hi]).View(), core)
		for i := lo; i < hi; i++ {
			KroneckerRow(kronecker.Row(i-lo), m.Factors[1:], rest, i)
		}
		e.RowDots(dst[lo:hi], mixed.Data, kronecker.Data, mixed.Stride)
	}
}

func (m *Tucker) doubleDoubleCore() []linalg.DoubleDouble {
	core := make([]linalg.DoubleDouble, len(m.Core.Data))
	for i, x := range m.Core.Data {
		core[i].High = x
	}
	return core
}

// PreciseSquaredNorm implements Model.
func (m *Tucker) PreciseSquaredNorm(e linalg.Engine) (norm linalg.DoubleDouble) {
	weighted := m.doubleDoubleCore()
	// Each step multiplies the last mode by its Gram matrix and moves that mode to the front. After all steps the modes are in
	// their original order again.
	for _, factor := range slices.Backward(m.Factors) {
		gram := doubleDoubleGram(e, factor)
		rank := factor.Cols
		next := make([]linalg.DoubleDouble, len(weighted))
		fibers := len(weighted) / rank
		for i, x := range weighted {
			for b := range rank {
				next[b*fibers+i/rank] = next[b*fibers+i/rank].Add(x.Mul(gram[i%rank*rank+b]))
			}
		}
		weighted = next
	}
	for i, x := range weighted {
		norm = norm.Add(x.Scale(m.Core.Data[i]))
	}
	return norm
}

// PreciseValue implements Model.
func (m *Tucker) PreciseValue(cells *tensor.Batch, i int) linalg.DoubleDouble {
	partial := m.doubleDoubleCore()
	for mode, factor := range slices.Backward(m.Factors) {
		row := factor.Row(int(cells.Index[mode][i]))
		for fiber := range len(partial) / len(row) {
			var sum linalg.DoubleDouble
			for r, x := range row {
				sum = sum.Add(partial[fiber*len(row)+r].Scale(x))
			}
			partial[fiber] = sum
		}
		partial = partial[:len(partial)/len(row)]
	}
	return partial[0]
}

// Orthonormalize makes the columns of the factors orthonormal without changing the model's values.
func (m *Tucker) Orthonormalize(e linalg.Engine, key rng.Key) {
	for mode, factor := range m.Factors {
		m.Factors[mode] = e.Orthonormal(factor, key.For("basis").At(mode))
		m.Core = m.Core.TTM(e, mode, e.Mul(factor.View().T(), m.Factors[mode]))
	}
}

// Arrange gives the columns unit norm, and makes the entry of greatest magnitude in each positive.
func (m *Tucker) Arrange(e linalg.Engine) {
	step := len(m.Core.Data)
	for _, factor := range m.Factors {
		norms := columnNorms(e, factor)
		rearrange(e, factor, linalg.Sequence(factor.Cols), norms)
		step /= factor.Cols
		for i := range m.Core.Data {
			m.Core.Data[i] *= norms[i/step%factor.Cols]
		}
	}
}
