package sample

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Norm draws a row z of a Khatri-Rao product with probability ‖z‖²/R, once the factors' columns are scaled to unit
// norm. That is a mixture: draw a column evenly, and then each mode's row by its square in that column. Leverage is
// z·G⁺·zᵀ, so this is as good as Exact while G is near the identity, and poor when components are nearly parallel.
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

// unitColumns lists the columns of a Khatri-Rao product that are not zero, and has the one row that scales them to unit norm.
type unitColumns struct {
	nonzero []int
	scales  linalg.Matrix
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

// drawByNorm fills and returns draws, which are independent but for their order. They have no values yet.
func (f *Factors) drawByNorm(draws *tensor.Batch, mode int, columns []int, key rng.Key) *tensor.Batch {
	count := draws.Len()
	others := tensor.Others(len(f.Matrices), mode)
	sources := make([]columnSampler, len(others))
	for k, other := range others {
		sources[k] = f.columnSamplerOf(other, count)
	}
	starts := f.multinomialBounds(count, len(columns), key.For("columns"))
	// Neighbouring columns of a factor share their cache lines, and so go one after the other.
	f.For(len(columns)*len(others), func(_, task int) {
		k := task / len(columns)
		part := task % len(columns)
		// Sorted draws of two modes would not be independent.
		sources[k].draw(draws.Index[k][starts[part]:starts[part+1]], columns[part], k > 0, key.At(task))
	})
	return draws
}

// weighByNorm divides each row's count by its expected count, which is scale times its squared norm in unit columns.
func weighByNorm(f *Factors, mode int, rows *tensor.Batch, inverseNorms linalg.Matrix, scale float64) *tensor.Batch {
	return weighByScore(f, mode, rows, scale, func(_ int, scores []float64, z linalg.Matrix) {
		f.ScaleBlock(z, inverseNorms)
		f.RowDots(scores, z.Data, z.Data, z.Stride)
	})
}
