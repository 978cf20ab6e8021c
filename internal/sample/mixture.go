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
	stream := key.For("mass").Stream()
	var fractions []float64
	for range count {
		if stream.Float64() < m.Beta {
			fractions = append(fractions, stream.Float64())
		}
	}
	draws := tensor.NewBatch(len(scores), count-len(fractions))
	f.Ranges(draws.Len(), drawsPerTask, func(_, lo, hi int) {
		source := key.At(lo).Fast()
		for i := lo; i < hi; i++ {
			scores.draw(draws, i, &source)
		}
	})
	// The fiber through a cell that is drawn by its square is a fiber drawn by its squared norm.
	draws.Extend(m.X.PickCells(f.Pool, fractions, true).Columns(tensor.Others(len(f.Matrices), mode)))

	rows := f.Merge(draws)
	norm := m.X.Shape().Norm
	masses := m.X.FiberMasses(f.Pool, mode, rows)
	f.EachBlock(rows.Len(), func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			rows.Value[i] /= float64(count) * ((1-m.Beta)*scores.probability(rows, i) + m.Beta*masses[i]/(norm*norm))
		}
	})
	return rows
}
