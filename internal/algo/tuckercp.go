package algo

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// tuckerCP compresses the tensor by tucker-lev, decomposes the core by exact ALS, and
// expands that through the Tucker factors: Algorithm 6 of "Fast and Accurate Randomized
// Algorithms for Low-rank Tensor Decompositions". A round is one sweep of the
// compression. The driver's closing round polishes the result on the tensor itself.
func tuckerCP() *Method {
	return &Method{
		Name: "tucker-cp", Summary: "Tucker compression, then CP of the core", Kind: model.KindCP, compresses: true,
		publishedStart: initial.RRF,
		samples: func(t *task) sampleSizes {
			sizes := sketchSamples(t)
			return sampleSizes{published: max(sizes.published, t.Rank[0]), tuned: max(sizes.tuned, t.Rank[0])}
		},
		newSolver: func(t *task, start model.Model) step.Solver {
			return &compressing{Solver: tuckerLev().newSolver(t, start), task: t}
		},
	}
}

// compressing makes Tucker rounds, and answers with the CP model of what they have found.
type compressing struct {
	step.Solver
	task *task
}

func (s *compressing) Answer() *evaluate.Candidate {
	t := s.task
	data, bases := s.State().Parts()
	core := dense.New(t.ranks, data)
	*core.Shape() = tensor.Shape{Dims: t.ranks, Rows: t.ranks, NNZ: len(data), Norm: math.Sqrt(squaredSum(data)), Scale: t.x.Shape().Scale}
	key := t.key.For("core")
	config := cp.Config{
		Engine: t.Engine, X: core, MTTKRPPlan: core.PlanMTTKRP(t.Engine), Key: key,
		Rules: []cp.Rule{t.rule(core, false)}, Ridge: t.storedRidge(), Rank: t.Rank[0],
	}
	m := initial.New(t.Engine, core, initial.Spec{Name: initial.HOSVD, Kind: model.KindCP, Ranks: t.Rank, Steps: t.hosvdSteps()}, key)
	m = t.variant.core(false, t.spare()).improve(config, m)

	_, factors := m.Parts()
	for mode, basis := range bases {
		factors[mode] = t.Mul(basis.View(), factors[mode])
	}
	if t.Nonneg {
		// The constraint holds in the tensor's own coordinates, so these rounds work on full factors.
		initial.Constrain(t.Engine, m, true, key)
		config.MTTKRPPlan = cp.Expanding(t.Engine, config.MTTKRPPlan, bases)
		config.Rules = []cp.Rule{t.rule(core, true)}
		m = t.variant.core(true, t.spare()).improve(config, m)
	}
	return &evaluate.Candidate{Model: m}
}

// coreRounds are the exact CP rounds on a core: at most so many, and with a tol only until they gain less.
type coreRounds struct {
	schedule schedule.Schedule
	most     int
	tol      float64
}

// improve returns the best model that the rounds make of start, which they use up.
func (r coreRounds) improve(config cp.Config, start model.Model) model.Model {
	const leastRounds = 7
	shape := config.X.Shape()
	if shape.Norm == 0 {
		return start
	}
	solver := cp.NewSolver(config, start)
	at := r.schedule.First()
	var trend converge.Trend
	var best model.Model
	var bestScore float64
	for at.Round < r.most {
		plan := r.schedule.Next(at, trend)
		outcome := solver.Round(plan)
		at = r.schedule.After(at, plan, outcome)
		if outcome.Swapped {
			continue
		}
		answer := solver.Answer()
		trend = trend.With(evaluate.FitOf(shape, answer.Residual.Squared))
		at = r.schedule.Observe(at, trend, false)
		// The score leaves out a ridge, so under one the last model counts.
		if best == nil || trend.Score > bestScore || config.Ridge > 0 {
			best = answer.Copy(config.Engine, best)
			bestScore = trend.Score
		}
		if at.Round >= leastRounds && math.Abs(trend.Gain) < r.tol && r.schedule.Settling(at) {
			break
		}
	}
	return best
}

func squaredSum(values []float64) (sum float64) {
	for _, x := range values {
		sum += x * x
	}
	return sum
}
