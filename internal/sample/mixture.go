package sample

import (
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Mixture is the sampler of SPALS, Algorithm 1 and equation (5) of "SPALS: Fast Alternating Least Squares via Implicit Leverage
// Scores Sampling". The row made of row iₖ of each other factor Uₖ has the probability
//
//	p = (1 − Beta)·∏ₖ ℓₖ(iₖ)/rank(Uₖ) + Beta·‖x‖²/‖X‖²,
//
// where ℓₖ is the leverage score within Uₖ, and x is the fiber of the tensor X that belongs to the row.
//
// The paper states the sampler for tensors of order 3, and divides the scores by R; here the order is arbitrary, and the scores
// are divided by the rank of each factor. Algorithm 1 gives a draw a weight that is proportional to p. Here the weight is
// 1/(J·p), which makes the sampled MTTKRP unbiased.
type Mixture struct {
	X    tensor.Fibered
	Beta float64
}

// Draw implements Sampler.
func (m Mixture) Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch {
	scores := f.productScores(mode)
	byFiberNorm := binomial(count, m.Beta, key.For("kinds"))
	// Drawing a cell in proportion to its square, and taking the fiber through it, draws a fiber in proportion to its squared norm.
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
