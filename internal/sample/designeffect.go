package sample

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// DesignEffect estimates how many draws of a sampler are worth one draw by exact leverage scores. That number is
//
//	D = Σ q²/p
//
// over all rows of the design matrix, where q = ℓ/rank(G) is a row's probability under exact leverage sampling, and p is its
// probability under the sampler.
//
// The estimate uses the weighted rows that the sampler returned for count draws, and is count·Σ w·(w − 1)·q² over those rows. A
// row with the weight w stands for w rows, each of which adds (w − 1)·q² to the variance, so a row that is included
// deterministically adds nothing.
//
// The leverage scores are those of the leading columns of the design matrix, and the argument columns says how many. This leaves
// out any candidate components that follow the model's own.
func DesignEffect(f *Factors, mode int, rows *tensor.Batch, count, columns int) float64 {
	gram := linalg.HadamardOf(f.Grams, mode)
	corner, rank := f.PseudoInverse(gram.Slice(0, columns))
	if rank == 0 {
		return 1
	}
	inverse := corner.Bordered(gram.Rows)
	products := f.products.Scratch(f.Engine, inverse.Cols)
	leverage := func(worker int, scores []float64, z linalg.Matrix) {
		f.QuadraticForms(scores, z, inverse, *products.Get(worker))
	}
	variances := make([]float64, par.CeilDiv(rows.Len(), linalg.BlockRows))
	eachScored(f, mode, rows, leverage, func(lo int, scores []float64) {
		for i, score := range scores {
			weight := rows.Value[lo+i]
			variances[lo/linalg.BlockRows] += weight * max(0, weight-1) * score * score
		}
	})
	return floats.Sum(variances) * float64(count) / float64(rank*rank)
}
