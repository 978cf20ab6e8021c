package algo

import (
	"math"
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

const (
	// leastRoundsToClose is the least number of rounds that leaves room for a sampled round between two exact rounds.
	leastRoundsToClose = 3
	// A round in single precision must convert factors that are stored in double, so it saves time only from leastNonzerosPerRow nonzeros for each of their rows.
	leastNonzerosPerRow = 8
	// The values span too wide a range for single precision if their root mean square is widestSpan times their median magnitude.
	// The median is taken over spanCells cells.
	widestSpan, spanCells = 1e3, 255
)

// newSchedule returns the schedule of the run. A plain run has the papers' schedule, in which every round is like the first.
func (a *assembly) newSchedule() schedule.Schedule {
	if a.loss.Normalised {
		return schedule.Schedule{Precision: linalg.Single}
	}
	if a.Plain {
		return schedule.Schedule{Draws: schedule.Draws{Usual: a.usualSamples, Fixed: true}, Precision: a.precision()}
	}
	s := schedule.Schedule{
		Draws:      schedule.Draws{Usual: a.usualSamples, Fixed: a.Samples > 0, Unknowns: a.ranks[0], Order: a.shape.Order()},
		ExactFirst: !a.method.skipsOpening, ExactLast: a.Iters >= leastRoundsToClose, Damps: true, Tol: a.Tol, TargetFit: a.TargetFit,
	}
	if a.method.stateKind() == model.KindTucker {
		s.Draws.Unknowns = int(widest(a.searchRanks))
		s.Extrapolates, s.Momentum = a.alternates(), a.alternates()
		s.Searches = !a.alternates() && a.hasSpareColumns()
		s.ExactFirst = false
		if a.finishesExactly() {
			s.SampledLimit, s.Draws.Hurries = sketchedRounds, true
		}
		s.Precision = a.precision()
		return s
	}
	s.Searches, s.Reseeds, s.GaussNewtonFrom = a.spare()+a.redrawn() > 0, a.redrawn() > 0, a.gaussNewtonFrom()
	s.Extrapolates, s.Momentum = true, a.loss.Rates
	s.Precision = a.precision()
	s.Draws.Most = a.mostSamples
	s.WarmsUp = a.shape.MostlyFull() && !slices.ContainsFunc(a.factors, constraint.OnFactor.IsNonNegative) && !a.method.absoluteNoise
	s.Cycles = !a.shape.MostlyFull() && !a.method.absoluteNoise && !a.method.skipsOpening
	if a.Method == Auto && a.ordinary {
		s.SampledLimit, s.DefersSearch, s.OpensByCells = a.sampledLimit(), a.exactIsSlow(), a.opensByCells()
	}
	return s
}

// opensByCells reports whether the first round reads only the fibers through some cells, because an exact round would take too long.
func (s *setup) opensByCells() bool {
	return !s.Plain && s.Method == Auto && s.ordinary && s.exactIsSlow() && s.Start == nil && !s.shape.MostlyFull()
}

// precision returns the precision that the user has asked for. In place of auto it returns double for a plain run, and if
// single precision would save no time or would be unsafe from the start.
func (a *assembly) precision() linalg.Precision {
	if a.Precision != linalg.Auto {
		return a.Precision
	}
	if !a.singlePays() || spansWidely(a.Pool, a.x, a.key) {
		return linalg.Double
	}
	return linalg.Auto
}

// singlePays reports whether a run that may choose its precision gains from rounds in single precision.
func (s *setup) singlePays() bool {
	if s.method.stateKind() == model.KindTucker {
		return !s.Plain && !s.alternates() && !s.shape.MostlyFull() && s.MaxError == 0 && cp.SuitsSingle(s.shape)
	}
	manyEntries := s.shape.NNZ >= leastNonzerosPerRow*s.shape.TotalRows()
	return !s.Plain && (s.storesSingle() || s.ordinary && !s.shape.MostlyFull() && s.Rank[0]+s.spare() > kernel.Line && manyEntries)
}

// spansWidely reports whether the root mean square of a tensor's values is over widestSpan times their median magnitude, in a sample.
func spansWidely(p *par.Pool, x tensor.Tensor, key rng.Key) bool {
	values := x.PickCells(p, key.For("span").SortedUniform(spanCells), false).Value
	for i, value := range values {
		values[i] = math.Abs(value)
	}
	slices.Sort(values)
	squares := x.Shape().FittedSquares()
	return math.Sqrt(squares/float64(x.Shape().NNZ)) > widestSpan*values[spanCells/2]
}
