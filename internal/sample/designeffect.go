package sample

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// DesignEffect estimates, from the rows that count draws gave, how many such draws are worth one by exact leverage.
// That is Σ ℓ²/p over all rows, for leverage shares ℓ and probabilities p. A row of weight w stands for w rows, and
// adds w − 1 times its square to the variance, so rows that are always taken add nothing.
// Leverage is that among the first so many columns.
func DesignEffect(f *Factors, mode int, rows *tensor.Batch, count, columns int) float64 {
	gram := linalg.HadamardOf(f.Grams, mode)
	corner, rank := f.PseudoInverse(gram.Slice(0, columns))
	if rank == 0 {
		return 1
	}
	inverse := corner.Bordered(gram.Rows)
	products, giveBack := f.BorrowScratch(inverse.Cols)
	defer giveBack()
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
