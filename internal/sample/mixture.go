package sample

import (
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Mixture draws a row by the squared norm of its fiber in X with probability
// Beta, and otherwise by its product score: equation (5) of "SPALS: Fast
// Alternating Least Squares via Implicit Leverage Scores Sampling", for any order.
type Mixture struct {
	X    tensor.Tensor
	Beta float64
}

// Draw implements Sampler.
func (m Mixture) Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch {
	scores := f.productScores(mode)
	byFiberNorm := f.binomial(count, m.Beta, key.For("kinds"))
	// The fiber through a cell that is drawn by its square is a fiber drawn by its squared norm.
	cells := m.X.PickCells(f.Pool, f.sortedUniform(byFiberNorm, key.For("mass")), true).Columns(tensor.Others(len(f.Matrices), mode))
	draws := f.drawBuffer(count)
	f.Ranges(count, drawsPerTask, func(_, lo, hi int) {
		for k, column := range cells.Index {
			copy(draws.Index[k][lo:hi], column[min(lo, byFiberNorm):])
		}
		source := key.At(lo).Fast()
		for i := max(lo, byFiberNorm); i < hi; i++ {
			scores.draw(draws, i, &source)
		}
	})

	rows := f.Merge(draws)
	norm := m.X.Shape().Norm
	squaredNorms := m.X.FiberSquaredNorms(f.Pool, mode, rows)
	f.EachBlock(rows.Len(), func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			rows.Value[i] /= float64(count) * ((1-m.Beta)*scores.probability(rows, i) + m.Beta*squaredNorms[i]/(norm*norm))
		}
	})
	return rows
}
