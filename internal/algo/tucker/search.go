package tucker

import (
	"context"
	"math"
	"slices"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/model"
)

// This file has the search for a better local optimum. A sparse tensor is made of many clusters of cells, and a cluster counts only if
// every factor has a column for it. HOOI changes one factor at a time, so it never trades a cluster for a better one. The first rounds
// therefore carry spare columns, which take up further clusters. The model of the wanted ranks is then chosen within the wider model,
// whose small core stands in for the tensor.

const (
	// The search lasts for at least leastSearchRounds and at most mostSearchRounds. It ends when a round gains less than searchShare of the fit.
	leastSearchRounds, mostSearchRounds, searchShare = 3, 12, 2e-3
	// When the search ends, the wider core is truncated from coreStarts starts, each with at most mostCoreRounds.
	coreStarts, mostCoreRounds = 6, 30
)

// Observe implements step.Solver.
func (s *HOOI) Observe(trend converge.Trend) (searching bool) {
	rounds := s.plan.Round + 1
	return rounds < leastSearchRounds || rounds < mostSearchRounds && trend.Gain > searchShare*trend.Score
}

// begin notes the plan of a round, and drops the spare columns if the search is over.
func (s *HOOI) begin(p step.Plan) {
	if s.plan = p; !p.Search {
		s.m = s.truncated(coreStarts)
	}
}

// truncated returns the best model of the wanted ranks that it finds within the present model. The first start on the core is
// the core's HOSVD, and any others are random.
func (s *HOOI) truncated(starts int) *model.Tucker {
	if slices.Equal(s.m.Ranks(), s.Ranks) {
		return s.m
	}
	onCore := Config{Engine: s.Engine, X: s.m.Core, Key: s.Key.For("core"), Ranks: s.Ranks}
	var best *model.Tucker
	for start := range starts {
		var m *model.Tucker
		if start == 0 {
			m, _ = onCore.HOSVD(context.Background(), false) // only a cancelled context makes it fail
		} else {
			m = model.AsTucker(initial.New(s.Engine, s.m.Core, initial.Spec{Name: initial.Random, Kind: model.KindTucker, Ranks: s.Ranks}, onCore.Key.At(start)))
		}
		if m = onCore.settled(m); best == nil || squaredNorm(m.Core) > squaredNorm(best.Core) {
			best = m
		}
	}
	for mode, basis := range s.m.Factors {
		best.Factors[mode] = s.Mul(basis.View(), best.Factors[mode])
	}
	return best
}

// settled makes rounds on a small dense tensor until they gain next to nothing.
func (c Config) settled(start *model.Tucker) *model.Tucker {
	const settledShare = 1e-5
	solver := NewHOOI(c, start, false)
	for round, before := 0, math.Inf(-1); round < mostCoreRounds; round++ {
		_, _ = solver.Round(context.Background(), step.Plan{Round: round}) // only a cancelled context makes a round fail
		kept := squaredNorm(solver.m.Core)
		if kept-before <= settledShare*kept {
			break
		}
		before = kept
	}
	return solver.m
}
