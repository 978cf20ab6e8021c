package cp

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
)

const (
	// drift is the ratio between the norms of a component's columns at which they are evened out.
	drift = 1 << 8
	// deadSquare is the squared norm under which a column has died, and fadedSquare that under which it is dying.
	deadSquare, fadedSquare = 1e-200, 1e-18
	// seedNorm is the norm of a revived component, relative to the tensor's.
	seedNorm = 1e-9
)

// balance shares each component's size evenly between the modes. That leaves the
// model as it is. It is done when the norms have drifted far apart, and always
// under a ridge, whose penalty it minimises.
func (s *Solver) balance() {
	order := len(s.factors.Matrices)
	rank := s.factors.Matrices[0].Cols
	scales := linalg.New(order, rank)
	needed := s.Ridge > 0
	for column := range rank {
		even := math.Pow(model.ComponentNorm(s.factors.Grams, column), 1/float64(order))
		for mode, gram := range s.factors.Grams {
			if even > 0 {
				scale := even / math.Sqrt(gram.At(column, column))
				scales.Set(mode, column, scale)
				needed = needed || scale > drift || scale < 1.0/drift
			}
		}
	}
	for mode := 0; needed && mode < order; mode++ {
		s.ScaleColumns(s.factors.Matrices[mode], scales.Row(mode))
		s.factors.Changed(mode, s.Gram(s.factors.Matrices[mode]), s.factors.Live(mode))
	}
}

// revive replaces each column of a factor that has died by a random one, too small
// to change the fit, from which the next solve can grow a new component. Under a
// ridge a column is meant to be able to die.
func (s *Solver) revive(mode int, key rng.Key) {
	seeds := make([][]seed, len(s.factors.Matrices))
	for column := range s.width() {
		if s.Ridge > 0 || s.factors.Grams[mode].At(column, column) > deadSquare {
			continue
		}
		size := seedNorm * s.X.Shape().Norm / math.Sqrt(float64(s.factors.Matrices[mode].Rows))
		for other, gram := range s.factors.Grams {
			switch square := gram.At(column, column); {
			case square <= deadSquare:
			case square < fadedSquare:
				// To make up for several such columns would take more than float64 holds.
				seeds[other] = append(seeds[other], seed{column, 1 / math.Sqrt(float64(s.factors.Matrices[other].Rows))})
			default:
				size /= math.Sqrt(square)
			}
		}
		seeds[mode] = append(seeds[mode], seed{column, size})
	}
	for changed, factor := range s.factors.Matrices {
		if seeds[changed] != nil {
			s.sow(changed, seeds[changed], key)
			s.factors.Changed(changed, s.Gram(factor), nil)
		}
	}
}

// seed is a column of random entries up to some size.
type seed struct {
	column int
	size   float64
}

func (s *Solver) sow(mode int, seeds []seed, key rng.Key) {
	factor := s.factors.Matrices[mode]
	s.EachBlock(factor.Rows, func(_, lo, hi int) {
		for _, seed := range seeds {
			stream := key.At(seed.column).At(mode).At(lo).Stream()
			for row := lo; row < hi; row++ {
				factor.Set(row, seed.column, seed.size*stream.Float64())
			}
		}
	})
}
