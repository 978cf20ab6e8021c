package algo

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
)

// componentNorm is the product of the norms of one column of every factor.
func componentNorm(grams []linalg.Matrix, column int) float64 {
	norm := 1.0
	for _, gram := range grams {
		norm *= math.Sqrt(gram.At(column, column))
	}
	return norm
}

// balance shares each component's size evenly between the modes. That leaves the
// model as it is. It is done when the norms have drifted far apart, and always
// under a ridge, whose penalty it minimises.
func (s *cpSolver) balance() {
	const drift = 1 << 8
	order, rank := len(s.Matrices), s.Matrices[0].Cols
	scales, needed := linalg.New(order, rank), s.ridge > 0
	for column := range rank {
		even := math.Pow(componentNorm(s.Grams, column), 1/float64(order))
		for mode, gram := range s.Grams {
			if even > 0 {
				scale := even / math.Sqrt(gram.At(column, column))
				scales.Set(mode, column, scale)
				needed = needed || scale > drift || scale < 1.0/drift
			}
		}
	}
	for mode := 0; needed && mode < order; mode++ {
		s.ScaleColumns(s.Matrices[mode], scales.Row(mode))
		s.Changed(mode, s.Gram(s.Matrices[mode]), s.Live(mode))
	}
}

// revive replaces each column of a factor that has died by a random one, too small
// to change the fit, from which the next solve can grow a new component. Under a
// ridge a column is meant to be able to die.
func (s *cpSolver) revive(mode int, key rng.Key) {
	const seedNorm = 1e-9
	factor, revived := s.Matrices[mode], false
	for column := range factor.Cols {
		if s.ridge > 0 || s.Grams[mode].At(column, column) > 1e-200 {
			continue
		}
		size := seedNorm * s.run.x.Shape().Norm / math.Sqrt(float64(factor.Rows))
		for _, gram := range s.Grams {
			if square := gram.At(column, column); square > 1e-200 {
				size /= math.Sqrt(square)
			}
		}
		stream := key.At(column).Stream()
		for row := range factor.Rows {
			factor.Set(row, column, size*stream.Float64())
		}
		revived = true
	}
	if revived {
		s.Changed(mode, s.Gram(factor), nil)
	}
}
