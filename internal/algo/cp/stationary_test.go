package cp_test

import (
	"math"
	"testing"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// settle makes many rounds, and demands that the solver knows its objective. It returns a function that computes the objective cell by cell.
func settle(t *testing.T, s *cp.Solver) (objective func() float64) {
	t.Helper()
	objective = func() float64 {
		losses, penalties := objectiveByCells(s.Problem, modelOf(s), [2]float64{})
		return losses + penalties
	}
	trend, before := converge.Trend{}, math.Inf(1)
	for number := range 600 {
		round(t, s, step.Plan{Round: number, Length: 1.5, Trend: trend})
		answer := s.Answer()
		now := answer.Fitted.Loss + answer.Fitted.Penalty + answer.Penalty
		trend, before = converge.Trend{Scored: true, Gain: before - now}, now
	}
	testkit.Near(t, "the objective", []float64{before}, []float64{objective()}, 1e-10)
	return objective
}

// logSlope returns the slope of an objective in the logarithm of one entry, which changes in all the given factors at once.
func logSlope(objective func() float64, factors ...linalg.Matrix) float64 {
	const h = 1e-5
	scale := func(by float64) float64 {
		for _, factor := range factors {
			factor.Row(1)[1] *= math.Exp(by)
		}
		return objective()
	}
	above, below := scale(h), scale(-2*h)
	scale(h)
	return (above - below) / (2 * h)
}

func TestATiedFactorReachesAStationaryPointUnderEveryLoss(t *testing.T) {
	e, dims := testkit.Engine(2), []int{6, 4, 6}
	for _, name := range loss.Names() {
		l := name.Loss().With(1)
		if l.Normalised {
			continue
		}
		for _, missing := range []bool{false, true} {
			var set constraint.Set
			set.Tie([]int{1, 3})
			for mode := 0; l.Rates && mode < len(dims); mode++ {
				set[mode] = set[mode].WithNonNegative()
			}
			ends := e.Uniform(6, 2, rng.Seed(1))
			start := model.Unweighted([]linalg.Matrix{ends, e.Uniform(4, 2, rng.Seed(2)), ends.Clone()})
			problem := cp.ProblemOf(evaluate.NewCells(e, suiting(l, dims, missing)), l, set[:3], 0.5)
			s := newSolver(cp.Config{Engine: e, Problem: problem, Rank: 2}, start)
			objective := settle(t, s)
			_, factors := modelOf(s).Parts()
			if slope := logSlope(objective, factors[0], factors[2]); math.Abs(slope) > 1e-3 {
				t.Errorf("%s, missing %v: the slope is %v", name, missing, slope)
			}
			e.Normalize(factors[0])
			e.Normalize(factors[2])
			cosines := e.Mul(factors[0].View().T(), factors[2])
			testkit.Near(t, "the cosines of the copies", []float64{math.Abs(cosines.At(0, 0)), math.Abs(cosines.At(1, 1))}, []float64{1, 1}, 1e-12)
		}
	}
}

func TestACoupledMatrixReachesAStationaryPointOfTheWeightedSum(t *testing.T) {
	e := testkit.Engine(2)
	for _, missing := range []bool{false, true} {
		problem := cp.ProblemOf(evaluate.NewCells(e, listed([]int{4, 6, 5}, 0.7, missing)), loss.Default().Loss(), make([]constraint.OnFactor, 3), 0)
		problem.Couple([]tensor.Coupled{{Mode: 1, Shared: listed([]int{6, 8}, 0.8, missing), Added: listed([]int{3, 8}, 0.9, missing), Scale: 1}}, 3)
		s := cp.NewSolver(cp.Config{Engine: e, Problem: problem, Rank: 2}, model.Unweighted(testkit.Factors([]int{4, 6, 5, 3, 8}, 2, 1)))
		objective := settle(t, s)
		_, factors := modelOf(s).Parts()
		for index, factor := range factors {
			if slope := logSlope(objective, factor); math.Abs(slope) > 1e-3 {
				t.Errorf("missing %v: the slope in factor %d is %v", missing, index, slope)
			}
		}
	}
}
