package algo

import (
	"context"
	"math"
	"slices"
	"time"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// The paper gives the core publishedCoreRounds. A run that is not plain gives it between leastCoreRounds and mostCoreRounds, until they gain less than coreTol.
const publishedCoreRounds, leastCoreRounds, mostCoreRounds, coreTol = 25, 7, 200, 1e-6

// tuckerCP compresses the tensor by tucker-lev, decomposes the core by exact ALS, and expands the core's CP model through
// the Tucker factors: Algorithm 6 of "Fast and Accurate Randomized Algorithms for Low-rank Tensor Decompositions".
// A round of the run is one round of the compression. The driver's closing round then polishes the result on the tensor itself.
func tuckerCP() *Method {
	return &Method{
		Name: "tucker-cp", Summary: "Tucker compression, then CP of the core", Kind: model.KindCP, compresses: true,
		publishedStart: initial.RRF,
		samples: func(s *setup) sampleSizes {
			sizes := sketchSamples(s)
			return sampleSizes{published: max(sizes.published, s.Rank[0]), usual: max(sizes.usual, s.Rank[0])}
		},
		newSolver: func(a *assembly, start model.Stored) step.Solver {
			return &compressing{Solver: tuckerLev().newSolver(a, start), a: a}
		},
	}
}

// compressing makes Tucker rounds, and answers with the CP model of the Tucker model that they have found.
type compressing struct {
	step.Solver
	a *assembly
}

func (s *compressing) Answer() *evaluate.Measured {
	a := s.a
	data, bases := s.State().InDouble(a.Engine).Parts()
	core := dense.New(a.ranks, data)
	squares := 0.0
	for _, x := range data {
		squares += x * x
	}
	*core.Shape() = tensor.Shape{Dims: a.ranks, Rows: a.ranks, NNZ: len(data), Norm: math.Sqrt(squares), Scale: a.shape.Scale}
	cells, key := evaluate.NewCells(a.Engine, core), a.key.For("core")
	config := cp.Config{
		Engine: a.Engine, Problem: cp.ProblemOf(cells, a.loss, make([]constraint.OnFactor, len(bases)), a.Ridge),
		Key: key, Rank: a.Rank[0], Spare: a.spare(), Tol: coreTol, Plain: a.Plain,
	}
	m := initial.New(a.Engine, core, initial.Spec{Name: initial.HOSVD, Kind: model.KindCP, Ranks: a.Rank, Steps: a.hosvdSteps()}, key)
	m = improveOnCore(config, m, mostCoreRounds)

	_, factors := m.Parts()
	for mode, basis := range bases {
		factors[mode] = a.Mul(basis.View(), factors[mode])
	}
	if a.allNonNegative() {
		// The constraint holds in the tensor's own coordinates, so these rounds work on the full factors, and are fewer.
		a.makeFeasible(m)
		config.Constraints = slices.Clone(a.factors)
		config.Terms[0].MTTKRPs = cp.Expanding(a.Engine, cells.MTTKRPPlan(), bases)
		m = improveOnCore(config, m, publishedCoreRounds)
	}
	return a.exactSolver(m).Answer()
}

// improveOnCore returns the best model that up to that number of exact rounds make of start, which they use up.
func improveOnCore(config cp.Config, start model.Model, rounds int) model.Model {
	shape := config.Terms[0].X.Shape()
	if shape.Norm == 0 {
		return start
	}
	plans := schedule.Schedule{Extrapolates: true, Searches: config.Spare > 0, Tol: coreTol}
	if config.Plain {
		plans, rounds = schedule.Schedule{}, publishedCoreRounds
	}
	state := &State{Progress: Progress{Position: plans.First()}}
	hooks := Hooks{
		Halt: func(time.Duration) Stop {
			if state.Round >= leastCoreRounds && math.Abs(state.Gain) < plans.Tol && plans.Settling(state.Position) {
				return StopConverged
			}
			return ""
		},
	}
	d := &driver{
		ctx: context.Background(), engine: config.Engine, state: state, limits: limits{rounds: rounds}, solver: cp.NewSolver(config, start),
		schedule: plans, objective: coreFit{shape}, recorder: &recorder{hooks: hooks.filled(), state: state},
	}
	if _, err := d.iterate(); err != nil {
		return d.solver.Answer().Copy(config.Engine, nil).InDouble(config.Engine) // it is not finite, which the run's own check reports
	}
	return state.Best.InDouble(config.Engine)
}

// coreFit is the objective of the rounds on a core: the fit that each round finds at no cost, with a ridge's penalty in the score.
type coreFit struct{ shape *tensor.Shape }

func (coreFit) Estimates() bool { return false }

func (coreFit) Confirm(_ *evaluate.Measured, checked evaluate.Reading) float64 { return checked.Fit }

func (o coreFit) Check(c *evaluate.Measured, _ bool) evaluate.Reading { return o.Final(c) }

func (o coreFit) Final(c *evaluate.Measured) evaluate.Reading {
	fit := evaluate.FitOf(o.shape, c.Residual.Squared)
	return evaluate.Reading{Fit: fit, Score: evaluate.FitOf(o.shape, c.Residual.Squared+c.Penalty)}
}
