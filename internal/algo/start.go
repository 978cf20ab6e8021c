package algo

import (
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// start returns the model that CP rounds begin from, in the precision in which the run stores its factors.
func (a *assembly) start() model.Stored {
	if !a.storesSingle() || a.precision() == linalg.Double {
		return a.startInDouble()
	}
	if a.Start == nil && a.startName() == initial.Noise && !slices.ContainsFunc(a.factors, constraint.OnFactor.IsNonNegative) {
		return initial.SingleNoise(a.Engine, a.shape.Rows, a.Rank[0], a.key)
	}
	start := a.startInDouble()
	weights, factors := start.Parts()
	a.ScaleColumns(factors[len(factors)-1], weights)
	return model.Narrowed(a.Engine, model.Unweighted(factors))
}

func (a *assembly) startInDouble() model.Model {
	if a.Start != nil {
		return a.savedStart()
	}
	spec := initial.Spec{Name: a.startName(), Kind: model.KindCP, Ranks: a.ranks, Steps: a.hosvdSteps(), Noisy: !a.Plain}
	start := initial.New(a.Engine, a.x, spec, a.key)
	a.makeFeasible(start)
	// A learned prior, the weights of a loss and the solve of a factor that cannot be scaled all depend on the size of the start.
	if !a.algorithm.CarriesSpare() {
		_, factors := start.Parts()
		a.problem.ScaleToData(a.Engine, factors, linalg.Sequence(a.Rank[0]))
	}
	return start
}

// startName names the start of a run that does not begin from a saved model.
func (s *setup) startName() string {
	switch {
	case s.Init != initial.Auto:
		return s.Init
	case s.method.stateKind() == model.KindTucker:
		return s.tuckerStartName()
	case !s.algorithm.SharesGram:
		return initial.Uniform
	case s.Plain:
		return s.method.publishedStart
	case s.shape.MostlyFull() && s.index == tensor.IndexAll:
		return initial.Ordered
	case s.method.Sampled() && s.Method != Auto && (s.spare() == 0 || s.method.skipsOpening):
		// From a start of noise, most drawn fibers of a very sparse tensor are empty. Only an exact first round together with
		// candidate components leads the draws to the nonzeros.
		return initial.RRF
	}
	return initial.Noise
}

// hosvdSteps returns the number of subspace iterations of an HOSVD start. A CP start that the user has not named needs only a rough one.
func (s *setup) hosvdSteps() int {
	if s.Init == initial.Auto && s.method.Kind == model.KindCP {
		return initial.RoughSteps
	}
	return initial.FullSteps
}

// savedStart returns a copy of the saved CP model that meets the run's constraints.
func (a *assembly) savedStart() model.Model {
	start := model.Copy(a.Engine, nil, a.Start)
	a.conform(start)
	return start
}

// conform makes a CP model meet all the run's constraints, in place.
func (a *assembly) conform(m model.Model) {
	a.makeFeasible(m)
	constraint.Conform(a.Engine, a.factors, model.AsCP(m))
}

// makeFeasible makes a CP start meet the constraints on the entries and the rows of each mode, in place. That is all that the rounds need.
// A factor that has the wrong number of rows is drawn anew.
func (a *assembly) makeFeasible(start model.Model) {
	_, factors := start.Parts()
	for mode, c := range a.factors {
		if rows := a.shape.Rows[mode]; factors[mode].Rows != rows {
			factors[mode] = initial.Like(a.Engine, factors[mode], rows, a.key.For("new rows").At(mode))
		}
		c.MakeFeasible(a.Engine, factors[mode])
		if a.loss.Rates && !c.Fixed {
			cp.LiftFromZero(a.Engine, factors[mode])
			c.MakeFeasible(a.Engine, factors[mode])
		}
	}
}
