package cp

import (
	"cmp"
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
)

const (
	// The columns of a component are balanced when the norm of one is mostDrift times too large or too small.
	mostDrift = 1 << 8
	// A column has died when its squared norm is under deadSquare, and is dying when it is under fadedSquare.
	deadSquare, fadedSquare = 1e-200, 1e-18
	// A column of a coupled factor may serve only a matrix. It then keeps leastCoupledNorm, so that the matrix's own factor stays finite.
	leastCoupledNorm = 1e-30
	// seedNorm is the norm of a revived component, relative to the norm of the tensor.
	seedNorm = 1e-9
)

// balance shares each component's size evenly among the factors that may be scaled, which leaves the model as it is.
// It does so when the norms have drifted far apart, and always under a ridge, whose penalty it minimises.
func (s *Solver) balance() {
	scalable := s.scalable()
	grams := linalg.Pick(s.factors.Grams, scalable)
	scales := linalg.New(len(scalable), s.width())
	needed := s.Ridge > 0
	for column := range s.width() {
		even := math.Pow(model.ComponentNorm(grams, column), 1/float64(len(grams)))
		for i, gram := range grams {
			norm := even
			if s.isCoupled(scalable[i]) && gram.At(column, column) > 0 {
				norm = max(norm, leastCoupledNorm)
			}
			if norm > 0 {
				scale := norm / math.Sqrt(gram.At(column, column))
				scales.Set(i, column, scale)
				needed = needed || scale > mostDrift || scale < 1.0/mostDrift
			}
		}
	}
	for i := 0; needed && i < len(scalable); i++ {
		s.scale(scalable[i], scales.Slice(i, i+1))
	}
}

// revive replaces each dead column of a factor by a random column. That column is too small to change the fit, but the next
// solve can grow a new component from it. Under a ridge a column is meant to be able to die, and is left dead.
func (s *Solver) revive(mode int, key rng.Key) {
	if s.Ridge > 0 || !s.Constraints[mode].MayScale() {
		return
	}
	squares := s.x.Shape().FittedSquares()
	sown := map[int]bool{}
	for column := range s.width() {
		if s.factors.Grams[mode].At(column, column) > deadSquare {
			continue
		}
		size := seedNorm * math.Sqrt(squares) / math.Sqrt(float64(s.factors.Matrices[mode].Rows))
		for other, gram := range s.factors.Grams {
			switch square := gram.At(column, column); {
			case square <= deadSquare:
			case square < fadedSquare && s.Constraints[other].MayScale():
				// A seed that made up for several dying columns would be beyond the range of float64.
				s.sow(other, column, 1/math.Sqrt(float64(s.factors.Matrices[other].Rows)), key)
				sown[other] = true
			default:
				size /= math.Sqrt(square)
			}
		}
		s.sow(mode, column, size, key)
		sown[mode] = true
	}
	for index := range sown {
		s.changed(index, s.edit(index, nil), nil)
	}
}

// sow fills a column of a factor with random entries between 0 and size. The unobserved rows stay 0, since no update would mend them.
func (s *Solver) sow(mode, column int, size float64, key rng.Key) {
	s.EachBlock(s.factors.Matrices[mode].Rows, func(worker, lo, hi int) {
		stream, rows := key.At(column).At(mode).At(lo).Stream(), s.block(worker, mode, lo, hi)
		for i := range rows.Rows {
			if entry := size * stream.Float64(); !linalg.IsAmong(s.unobserved[mode], lo+i) {
				rows.Set(i, column, entry)
			}
		}
		s.put(mode, lo, rows)
	})
}

// componentNorms returns the norm of each of the model's components.
func (s *Solver) componentNorms() (norms []float64) {
	for r := range s.Rank {
		norms = append(norms, model.ComponentNorm(s.factors.Grams, r))
	}
	return norms
}

// ScaleToData scales some components of the first term's model, in the factors that may be scaled. A model of such
// components has values about as large as the data.
func (p *Problem) ScaleToData(e linalg.Engine, factors []linalg.Matrix, columns []int) {
	shape, rank, scalable := p.Terms[0].X.Shape(), factors[0].Cols, p.scalable()
	// sizes has the root mean square of each column of each factor.
	sizes := linalg.New(len(factors), rank)
	for index, gram := range model.Unweighted(factors).Grams(e) {
		for r := range rank {
			sizes.Set(index, r, cmp.Or(math.Sqrt(gram.At(r, r)/float64(factors[index].Rows)), 1))
		}
	}
	for _, index := range scalable {
		scales := linalg.Ones(rank).Row(0)
		for _, r := range columns {
			wanted := math.Sqrt(shape.FittedSquares() / shape.FittedCells() / float64(rank))
			for other := range factors {
				if !p.Constraints[other].MayScale() {
					wanted /= sizes.At(other, r)
				}
			}
			scales[r] = math.Pow(wanted, 1/float64(len(scalable))) / sizes.At(index, r)
		}
		e.ScaleColumns(factors[index], scales)
	}
}
