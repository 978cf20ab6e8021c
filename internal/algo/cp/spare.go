package cp

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
)

const (
	// A scout's entries lie between -1 and 1, and one scout in leaningEvery has lean added to them. That finds what is
	// heavy in positive data sooner, but would lead all scouts to the same places.
	leaningEvery, lean = 3, 0.1
	// leastPromise is how much a scout must hold, as a share of what the model's least column does.
	leastPromise = 0.05
)

// width is the number of columns, the spare ones included.
func (s *Solver) width() int { return s.factors.Matrices[0].Cols }

// coupled is the number of columns that are not scouts in this round.
func (s *Solver) coupled() int {
	if s.plan.Joins {
		return s.width()
	}
	return s.Rank
}

// carrySpares gives the factors as many spare columns as the plan has, and new scouts if it asks for them.
func (s *Solver) carrySpares() {
	width := s.Rank + s.plan.Spare
	if s.plan.Joins && !s.worthJoining() {
		s.plan.Joins = false
		s.plan.Renews = true
	}
	if width == s.width() && !s.plan.Renews {
		return
	}
	matrices := s.factors.Matrices
	for mode, factor := range matrices {
		matrices[mode] = s.WithColumns(factor, width)
		key := s.key(mode).For("first scouts")
		s.EachBlock(factor.Rows, func(_, lo, hi int) { s.newScouts(mode, matrices[mode], lo, hi, key) })
	}
	s.factors = sample.NewFactors(s.Engine, matrices)
	s.solutions = s.Scratch(width)
}

// newScouts fills the spare columns in rows [lo, hi) of a factor with noise.
func (s *Solver) newScouts(mode int, factor linalg.Matrix, lo, hi int, key rng.Key) {
	size := 1 / math.Sqrt(float64(factor.Rows))
	source := key.At(lo).Fast()
	for i := lo; i < hi; i++ {
		scouts := factor.Row(i)[s.Rank:]
		for j := range scouts {
			scouts[j] = size * float64(int64(source.Uint64())) * 0x1p-63
		}
		for j := 0; j < len(scouts); j += leaningEvery {
			scouts[j] += size * lean
		}
		s.ruleOf(mode).Project(scouts)
	}
}

// promise returns the squared norm of the largest scout.
func (s *Solver) promise() float64 {
	largest := 0.0
	for column := s.Rank; column < s.width(); column++ {
		largest = max(largest, model.ComponentNorm(s.factors.Grams, column))
	}
	return largest * largest
}

// worthJoining reports whether a scout might take the place of one of the model's columns. If none can, a
// swap would only set the model back.
func (s *Solver) worthJoining() bool {
	hope := s.promise() / leastPromise
	el := newElimination(s.Engine, s.factors.Grams)
	el.kept = el.kept[:s.Rank]
	return hope > cheapest(el.removals()).loss || s.Rank > 1 && hope > reduce(s.Engine, s.factors.Grams, s.Rank, s.Rank-1).loss()
}

// swap makes the model of the Rank columns that best stand in for all, and has new scouts. It reads no cell of the tensor.
func (s *Solver) swap() {
	for mode, change := range reduce(s.Engine, s.factors.Grams, s.width(), s.Rank).changes {
		mixing := s.WithColumns(change, s.width())
		factor := s.factors.Matrices[mode]
		key := s.key(mode).For("scouts")
		gram := s.GramOf(factor.Rows, factor.Cols, func(worker, lo, hi int) linalg.Matrix {
			rows := factor.Slice(lo, hi)
			s.MulBlock(*s.solutions.Get(worker), rows.View(), mixing)
			copy(rows.Data, s.solutions.Get(worker).Data)
			s.ruleOf(mode).Project(rows.Data)
			s.newScouts(mode, factor, lo, hi, key)
			return rows
		})
		s.factors.Changed(mode, gram, nil)
	}
}
