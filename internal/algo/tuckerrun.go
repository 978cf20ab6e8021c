package algo

import (
	"math"
	"slices"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// This file has what the setup and the assembly of a run do for Tucker rounds: the ranks, the start and the solver.

// A sketched run that finishes with exact rounds makes sketchedRounds before them.
const sketchedRounds = 3

func (s *setup) settleTuckerRanks() (err error) {
	if s.MaxError > 0 {
		s.Rank = []int{1} // until the start has chosen the ranks
	}
	if s.ranks, err = TuckerRanks(s.Rank, s.shape); err != nil {
		return err
	}
	if least := widest(s.ranks); s.method.Sampled() && s.Samples > 0 && float64(s.Samples) < least {
		return setting.Errorf("%s %d is fewer than the %.0f unknowns of a solve at ranks %s", setting.Samples, s.Samples, least, tensor.JoinSizes(s.ranks, ","))
	}
	s.searchRanks = s.ranksWithSpare()
	if s.finishesExactly() {
		// The few checks cost less than the exact rounds that follow, and those rounds are to settle as hooi's do.
		if !s.EpochGiven {
			s.Epoch = sketchedRounds
		}
		if s.Fit == evaluate.Auto {
			s.Fit = evaluate.Exact
		}
		if !s.TolGiven {
			s.Tol = Defaults(hooi().Name).Tol
		}
	}
	return nil
}

// ranksWithSpare returns the ranks with the spare columns of the search for a better optimum. By default only a sparse tensor has spare
// columns, and they make a TTMc about widerTTMc times as wide.
func (s *setup) ranksWithSpare() []int {
	const leastSpare, mostSpare, widerTTMc = 2, 7, 2.5
	if s.Plain || s.method.IsDirect || s.method.compresses || s.MaxError > 0 || s.Start != nil || s.shape.Order() == 2 {
		return s.ranks
	}
	widths := slices.Clone(s.ranks)
	for mode, rank := range s.ranks {
		switch {
		case s.Spare != nil:
			widths[mode] += *s.Spare
		case !s.shape.MostlyFull() && !s.shape.Unlisted():
			spare := float64(rank) * (math.Pow(widerTTMc, 1/float64(len(widths)-1)) - 1)
			widths[mode] += max(leastSpare, min(mostSpare, int(math.Round(spare))))
		}
	}
	if widths = tucker.Feasible(widths, s.shape.Rows); s.Samples > 0 && float64(s.Samples) < 4*widest(widths) {
		return s.ranks
	}
	return widths
}

// growsRanks reports whether the rounds begin at rank 1. A sparse tensor whose unlisted cells are zeros needs the search of its start instead.
func (s *setup) growsRanks() bool {
	return s.shape.Incomplete() && (s.shape.MostlyFull() || s.shape.Unlisted()) && !s.Plain && !s.Nonneg
}

// hasSpareColumns reports whether Tucker rounds search for a better optimum.
func (s *setup) hasSpareColumns() bool { return !slices.Equal(s.searchRanks, s.ranks) }

// finishesExactly reports whether a sketched Tucker run goes over to exact rounds after a few sketched ones. The noise of further sketched
// rounds would take longer to average away than exact rounds take to converge. A user who chooses the size of the sketch gets sketched rounds.
func (s *setup) finishesExactly() bool {
	return s.method.Kind == model.KindTucker && s.method.Sampled() && !s.Plain && s.Samples == 0
}

// alternates reports whether the rounds fit a Tucker model by alternating least squares, since HOOI cannot fit the problem.
func (s *setup) alternates() bool {
	return s.method.Kind == model.KindTucker && (s.Nonneg || s.shape.Mask != nil)
}

func (a *assembly) tuckerConfig() tucker.Config {
	return tucker.Config{
		Engine: a.Engine, X: tensor.As[tensor.Local](a.x), Key: a.key, Ranks: a.ranks, Plain: a.Plain,
		InDouble: a.Plain || a.Precision == linalg.Double,
	}
}

// tuckerSolver returns the solver of exact rounds on a Tucker model.
func (a *assembly) tuckerSolver(start model.Stored) step.Solver {
	if a.alternates() {
		return tucker.NewAlternating(a.tuckerConfig(), a.cells, start.InDouble(a.Engine), a.Nonneg, a.Tol)
	}
	return tucker.NewHOOI(a.tuckerConfig(), start.InDouble(a.Engine), false)
}

// tuckerMethod returns the constructor of the Tucker solver that uses a sketch.
func tuckerMethod(sketch tucker.Sketch) func(*assembly, model.Stored) step.Solver {
	return func(a *assembly, start model.Stored) step.Solver {
		return tucker.NewSketched(tucker.NewHOOI(a.tuckerConfig(), start.InDouble(a.Engine), false), sketch)
	}
}

// tuckerStartName names the start of Tucker rounds that the user has left to the run.
func (s *setup) tuckerStartName() string {
	if s.Plain || s.method.IsDirect || s.MaxError > 0 || s.shape.MostlyFull() && !s.method.Sampled() {
		return s.method.publishedStart
	}
	return initial.Sampled
}

// beginTucker gives the driver the solver at the start of a run.
func (a *assembly) beginTucker(d *driver) error {
	if saved, isCP := a.Start.(*model.CP); isCP { // only tucker-cp takes a CP model
		d.solver = a.method.newSolver(a, initial.Compressed(a.Engine, saved, a.ranks, a.key))
		return nil
	} else if a.Start != nil {
		d.solver = a.method.newSolver(a, a.savedTuckerStart())
		return nil
	}
	start, isHOSVD, err := a.newTuckerStart()
	if err == nil && a.alternates() {
		searches := a.startName() == initial.Sampled || a.hasSpareColumns()
		start, err = a.tuckerConfig().StartOfAlternating(a.ctx, start, searches, a.Nonneg)
	}
	if err != nil {
		return err
	}
	if a.growsRanks() {
		start = tucker.AtRankOne(start)
	}
	if !isHOSVD || a.alternates() || a.method.Sampled() {
		d.solver = a.method.newSolver(a, start)
		return nil
	}
	// An HOSVD is a model in its own right, and is checked before the first round.
	if a.method.IsDirect {
		d.state.Round = 1
	}
	d.solver = tucker.NewHOOI(a.tuckerConfig(), start, true)
	_, err = d.check(d.solver.Answer(), false)
	return err
}

// newTuckerStart returns a start with orthonormal factors. isHOSVD says that it is a truncated HOSVD of the tensor. Otherwise its core is 0.
func (a *assembly) newTuckerStart() (start *model.Tucker, isHOSVD bool, err error) {
	c, name := a.tuckerConfig(), a.startName()
	c.Ranks = a.searchRanks
	switch {
	case a.MaxError > 0:
		bound := tucker.ErrorBound{Relative: a.MaxError, Iterates: !a.method.IsDirect, Admit: a.hooks.Admit, Workspace: a.bytesAtRanks}
		if start, err = c.ToError(a.ctx, bound); err == nil {
			a.ranks, a.searchRanks = start.Ranks(), start.Ranks()
		}
	case a.method.IsDirect || name == initial.HOSVD && a.shape.MostlyFull() && !a.Plain:
		start, err = c.HOSVD(a.ctx, !a.method.IsDirect)
	default:
		spec := initial.Spec{Name: name, Kind: model.KindTucker, Ranks: c.Ranks, Steps: a.hosvdSteps()}
		return model.AsTucker(initial.New(a.Engine, a.x, spec, a.key)), false, nil
	}
	return start, err == nil, err
}

// savedTuckerStart returns a copy of the saved Tucker model that meets the run's constraints.
func (a *assembly) savedTuckerStart() model.Model {
	start := model.AsTucker(model.Copy(a.Engine, nil, a.Start))
	isNonNegative := slices.Min(start.Core.Data) >= 0 && !slices.ContainsFunc(start.Factors, func(u linalg.Matrix) bool { return slices.Min(u.Data) < 0 })
	if a.Nonneg && isNonNegative {
		return start
	}
	if start.Orthonormalize(a.Engine, a.key); a.Nonneg {
		a.tuckerConfig().MakeNonNegative(start)
	}
	return start
}
