package cp

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
)

const (
	// In growingRounds a candidate comes near a component that the model lacks. After staleRounds of waiting it is drawn anew,
	// since it may have settled on an error that the model has mended since.
	growingRounds, staleRounds = 2, 6
	// Pruning sets the model back a little. So an exact run waits until a candidate explains joiningMargin times what a round gains.
	joiningMargin = 3
	// The candidates are not worth joining unless the squared norm of the largest exceeds leastWorth times
	// the least cost of removing one of the model's components.
	leastWorth = 0.05
	// The search ends after mostPruningMisses attempts that together gain less than pruningShare·min(fit, 1 − fit).
	mostPruningMisses, pruningShare = 3, 3e-3
	// A new candidate's entries lie between −1 and 1, and one candidate in biasEvery has bias added to them. A biased candidate
	// finds what is heavy in positive data sooner, but if all were biased they would all find the same.
	biasEvery, bias = 3, 0.1
)

// candidates is the search by over-factoring, for least squares. The factors carry some spare columns, the candidate components.
// In each round a candidate takes a power step on the residual of the columns before it, and has no effect on those columns.
// An attempt ends with a round that solves for the model and the candidates jointly. The wider model is then pruned back to its
// rank, and new candidates take the place of the dropped columns.
type candidates struct{ *Solver }

func newCandidates(s *Solver) strategy { return candidates{s} }

func (s candidates) before() {
	if !s.plan.Search {
		if s.width() > s.Rank {
			s.renew(s.Rank)
		}
		return
	}
	due := s.search.Age >= growingRounds && (s.plan.Sampled() || s.search.Largest > joiningMargin*s.plan.Trend.Drop)
	joins := due && s.worthJoining()
	ends := due || s.search.Age >= staleRounds
	if width := s.Rank + s.Spare; width != s.width() || ends && !joins {
		s.renew(width)
	}
	if joins {
		s.joint = s.width()
	} else if s.plan.Sampled() && (s.search.Age == 0 || due) && !s.x.Shape().MostlyFull() {
		s.probe()
	}
	if ends {
		s.search.Age, s.search.AttemptEnded = 0, true
	}
}

func (s candidates) after() {
	if s.joint > s.Rank {
		s.prune()
		s.search.Largest, s.outcome.Provisional = 0, true
		return
	}
	s.search.Age++
	squares := s.x.Shape().FittedSquares()
	s.search.Largest = s.largestSquare() / squares
}

func (s candidates) assess(trend converge.Trend) (leastGain float64, mostMisses int) {
	if 1-trend.Score > s.Tol {
		mostMisses = mostPruningMisses
	}
	return max(s.Tol, pruningShare*min(trend.Score, 1-trend.Score)), mostMisses
}

func (candidates) narrowed() *evaluate.Measured { return nil }

// renew gives the factors a number of columns, of which all beyond the rank are new candidates.
func (s candidates) renew(width int) {
	for mode := range s.factors.Matrices {
		s.resize(mode, width)
	}
	s.editAll(func(mode int) func(worker, lo int, rows linalg.Matrix) {
		key := s.key(mode).For("first scouts")
		return func(_, lo int, rows linalg.Matrix) { s.drawCandidates(mode, rows, key.At(lo)) }
	})
}

// drawCandidates fills the spare columns in a block of rows of a factor with noise.
func (s candidates) drawCandidates(mode int, rows linalg.Matrix, key rng.Key) {
	size := 1 / math.Sqrt(float64(s.factors.Matrices[mode].Rows))
	source := key.Fast()
	for i := range rows.Rows {
		spare := rows.Row(i)[s.Rank:]
		for j := range spare {
			spare[j] = size * float64(int64(source.Uint64())) * 0x1p-63
		}
		for j := 0; j < len(spare); j += biasEvery {
			spare[j] += size * bias
		}
	}
	s.Constraints[mode].Project(rows.Data)
}

// largestSquare returns the squared norm of the largest candidate.
func (s candidates) largestSquare() float64 {
	largest := 0.0
	for column := s.Rank; column < s.width(); column++ {
		largest = max(largest, model.ComponentNorm(s.factors.Grams, column))
	}
	return largest * largest
}

// worthJoining reports whether a candidate might take the place of one of the model's columns.
// If no candidate can, pruning would only set the model back.
func (s candidates) worthJoining() bool {
	hope := s.largestSquare() / leastWorth
	el := newElimination(s.Engine, s.factors.Grams)
	el.kept = el.kept[:s.Rank]
	return hope > cheapest(el.removals()).cost || s.Rank > 1 && hope > reduce(s.Engine, s.factors.Grams, s.Rank, s.Rank-1).cost()
}

// prune replaces the model by the Rank columns that best stand in for all columns, and draws new candidates. It reads no cell of the tensor.
func (s candidates) prune() {
	for mode, change := range reduce(s.Engine, s.factors.Grams, s.width(), s.Rank).changes {
		mixing := s.WithColumns(change, s.width())
		key := s.key(mode).For("scouts")
		gram := s.edit(mode, func(worker, lo int, rows linalg.Matrix) {
			s.MulBlock(*s.solutions.Get(worker), rows.View(), mixing)
			copy(rows.Data, s.solutions.Get(worker).Data)
			s.drawCandidates(mode, rows, key.At(lo))
		})
		s.changed(mode, gram, nil)
	}
	s.eachTie(s.follow)
	s.forgetTiedSteps()
}
