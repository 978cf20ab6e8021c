package cp_test

import (
	"fmt"
	"math"
	"testing"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/fit"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

func newSolver(x tensor.Local, rule cp.Rule, start model.Model) *cp.Solver {
	e := testkit.Engine(2)
	config := cp.Config{Engine: e, X: x, Sweeper: x.NewSweeper(e), Choice: cp.DrawnBy(sample.Exact{}), Rule: rule}
	return cp.NewSolver(config, model.Copy(e, nil, start))
}

func smallTensor() tensor.Local {
	dims := []int{14, 12, 10}
	return testkit.Sparse(par.NewPool(1), dims, testkit.Entries(dims, 500, true, 1))
}

func TestExactRoundsNeverLoseFitAndKnowTheirResidual(t *testing.T) {
	x := smallTensor()
	e := testkit.Engine(2)
	for length, rule := range map[float64]cp.Rule{1.9: cp.Unconstrained(e), 1: cp.NonNegative(e, 3, x.Stored())} {
		start := initial.New(e, x, initial.Spec{Name: initial.Uniform, Kind: model.KindCP, Ranks: []int{3}}, 1)
		s := newSolver(x, rule, start)
		before := math.Inf(-1)
		for round := range 20 {
			s.Round(step.Plan{Round: round, Length: length})
			now := testkit.FitByCells(x, s.State())
			testkit.Near(t, "fit", []float64{fit.Of(x.Shape(), s.Answer().Residual.Squared)}, []float64{now}, 1e-9)
			if now < before-1e-12 {
				t.Errorf("step %v: the fit fell from %v to %v", length, before, now)
			}
			before = now
		}
	}
}

func TestASampledRoundThatTakesAllRowsIsAnExactOne(t *testing.T) {
	x := smallTensor()
	start := model.Unweighted(testkit.Factors(x.Shape().Rows, 3, 1))
	for _, length := range []float64{1, 0.4} {
		var values [][]float64
		for _, samples := range []int{0, 1000} {
			s := newSolver(x, cp.Unconstrained(testkit.Engine(2)), start)
			s.Round(step.Plan{Samples: samples, Length: length, AllRowsIfFewer: true})
			values = append(values, model.Full(s.Engine, s.State()).Data)
		}
		testkit.Near(t, fmt.Sprint("step ", length), values[1], values[0], 1e-10)
	}
}
