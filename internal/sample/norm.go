package sample

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Norm draws rows of a Khatri-Rao product Z in proportion to their squared norms, once the columns of Z are scaled to unit norm.
// This is row-norm (length-squared) sampling; unlike the other samplers, it does not follow a paper. The row z has the
// probability
//
//	p = (1/R)·Σᵣ zᵣ²/Gᵣᵣ = (1/R)·Σᵣ ∏ₖ Uₖ[iₖ,r]²/‖Uₖ[:,r]‖²,
//
// where iₖ is the row's index in the factor Uₖ. Columns that are zero are left out of the sum and of R. The second form is a
// mixture, and is how a row is drawn: a column r is chosen uniformly, and then each factor's row independently, in proportion to
// its square in column r.
//
// If the columns of Z are orthogonal, p is the exact leverage distribution. Norm is therefore as good as Exact while G is nearly
// diagonal, and is poor when components are nearly parallel.
type Norm struct{}

// Draw implements Sampler.
func (Norm) Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch {
	units := unitColumnsOf(linalg.HadamardOf(f.Grams, mode))
	if units.nonzero == nil {
		return Uniform{}.Draw(f, mode, count, key)
	}
	rows := f.Merge(f.drawByNorm(f.drawBuffer(count), mode, units.nonzero, key))
	return weighByNorm(f, mode, rows, units.scales, float64(count)/float64(len(units.nonzero)))
}

// unitColumns describes how to scale the columns of a Khatri-Rao product to unit norm.
type unitColumns struct {
	// nonzero lists the columns that are not zero.
	nonzero []int
	// scales is a single row that holds 1/norm for each of those columns, and 0 for the other columns.
	scales linalg.Matrix
}

func unitColumnsOf(gram linalg.Matrix) unitColumns {
	units := unitColumns{scales: linalg.New(1, gram.Cols)}
	for column := range gram.Cols {
		if square := gram.At(column, column); square > linalg.Negligible {
			units.nonzero = append(units.nonzero, column)
			units.scales.Data[column] = 1 / math.Sqrt(square)
		}
	}
	return units
}

// drawByNorm fills draws with rows from the distribution of Norm, given the columns that are not zero, and returns draws. The
// rows are independent draws, except that they come grouped by the column that was chosen. The values of the items are not set.
func (f *Factors) drawByNorm(draws *tensor.Batch, mode int, columns []int, key rng.Key) *tensor.Batch {
	count := draws.Len()
	others := tensor.Others(len(f.Matrices), mode)
	sources := make([]columnSampler, len(others))
	for k, other := range others {
		sources[k] = f.columnSamplerOf(other, count)
	}
	starts := multinomialBounds(count, len(columns), key.For("columns"))
	// Consecutive tasks take neighbouring columns of the same factor, because those columns share cache lines.
	f.For(len(columns)*len(others), func(worker, task int) {
		k := task / len(columns)
		part := task % len(columns)
		// Only the first mode's draws may stay sorted: pairing the sorted draws of two modes would correlate them.
		sources[k].draw(draws.Index[k][starts[part]:starts[part+1]], columns[part], k > 0, key.At(task), f.numbers.Get(worker))
	})
	return draws
}

// weighByNorm turns counts into weights for rows that were drawn by norm. The expected count of a row is scale times its squared
// norm, after its columns are multiplied by inverseNorms.
func weighByNorm(f *Factors, mode int, rows *tensor.Batch, inverseNorms linalg.Matrix, scale float64) *tensor.Batch {
	return weighByScore(f, mode, rows, scale, func(_ int, scores []float64, z linalg.Matrix) {
		f.ScaleBlock(z, inverseNorms)
		f.RowDots(scores, z.Data, z.Data, z.Stride)
	})
}
