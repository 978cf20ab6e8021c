package cp_test

import (
	"fmt"
	"math"
	"reflect"
	"testing"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

func newSolver(x tensor.Local, rule cp.Rule, start model.Model) *cp.Solver {
	e := testkit.Engine(2)
	config := cp.Config{Engine: e, X: x, MTTKRPPlan: x.PlanMTTKRP(e), Choice: cp.DrawnBy(sample.Exact{}), Rules: []cp.Rule{rule}, Rank: 3}
	return cp.NewSolver(config, model.Copy(e, nil, start))
}

func smallTensor() tensor.Local {
	dims := []int{14, 12, 10}
	return testkit.Sparse(par.NewPool(1), dims, testkit.Entries(dims, 500, true, 1))
}

func TestExactRoundsNeverLoseFitAndKnowTheirResidual(t *testing.T) {
	x := smallTensor()
	e := testkit.Engine(2)
	for length, rule := range map[float64]cp.Rule{1.9: cp.Unconstrained(e, true), 1: cp.NonNegative(e, 5, x.Stored())} {
		start := initial.New(e, x, initial.Spec{Name: initial.Uniform, Kind: model.KindCP, Ranks: []int{3}}, 1)
		s := newSolver(x, rule, start)
		before := math.Inf(-1)
		for round := range 20 {
			s.Round(step.Plan{Round: round, Length: length, Spare: round / 7})
			now := testkit.FitByCells(x, s.State())
			testkit.Near(t, "fit", []float64{evaluate.FitOf(x.Shape(), s.Answer().Residual.Squared)}, []float64{now}, 1e-9)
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
			s := newSolver(x, cp.Unconstrained(testkit.Engine(2), true), start)
			s.Round(step.Plan{Samples: samples, Length: length, AllRowsIfFewer: true})
			values = append(values, model.Full(s.Engine, s.State()).Data)
		}
		testkit.Near(t, fmt.Sprint("step ", length), values[1], values[0], 1e-10)
	}
}

// A solver skips the rows that it knows to be 0, of which one that is resumed knows none.
func TestDampedRoundsDoNotDependOnWhatASolverKnowsOfItsRows(t *testing.T) {
	dims := []int{3000, 2500, 2000}
	x := testkit.Sparse(par.NewPool(1), dims, testkit.Entries(dims, 4000, true, 1))
	newRule := func() cp.Rule { return cp.Unconstrained(testkit.Engine(2), true) }
	unbroken := newSolver(x, newRule(), model.Unweighted(testkit.Factors(x.Shape().Rows, 3, 1)))
	unbroken.Round(step.Plan{Length: 1, Samples: 200, ByCells: true})
	for round, length := range []float64{1, 0.5, 1.4, 0.5} {
		resumed := newSolver(x, newRule(), unbroken.State())
		plan := step.Plan{Round: 1 + round, Samples: 200, Length: length}
		unbroken.Round(plan)
		resumed.Round(plan)
		if !reflect.DeepEqual(resumed.State(), unbroken.State()) {
			t.Errorf("the models differ after a step of %v", length)
		}
	}
}

func TestARoundThroughAllCellsIsAnExactOne(t *testing.T) {
	x := smallTensor()
	start := model.Unweighted(testkit.Factors(x.Shape().Rows, 3, 1))
	var values [][]float64
	for _, plan := range []step.Plan{{Length: 1}, {Length: 1, Samples: 50 * x.Stored(), ByCells: true}} {
		s := newSolver(x, cp.Unconstrained(testkit.Engine(2), true), start)
		s.Round(plan)
		values = append(values, model.Full(s.Engine, s.State()).Data)
	}
	testkit.Near(t, "cells", values[1], values[0], 1e-10)
}

func TestScoutsDoNotAffectTheModel(t *testing.T) {
	x := smallTensor()
	start := model.Unweighted(testkit.Factors(x.Shape().Rows, 3, 1))
	var values [][]float64
	for _, spare := range []int{0, 9} {
		s := newSolver(x, cp.Unconstrained(testkit.Engine(2), true), start)
		for round := range 4 {
			s.Round(step.Plan{Round: round, Length: 1.5, Spare: spare})
		}
		values = append(values, model.Full(s.Engine, s.Answer().Copy(s.Engine, nil)).Data)
	}
	testkit.Near(t, "cells", values[1], values[0], 1e-10)
}

// fourBlocks returns blocks of 4³ cells along the diagonal, of the values 1 to 4, and a model of the three lightest.
func fourBlocks() (tensor.Local, model.Model) {
	blocks := func(columns int) *model.CP {
		m := &model.CP{Weights: []float64{1, 2, 3, 4}[:columns]}
		for range 3 {
			m.Factors = append(m.Factors, linalg.Build(16, columns, func(i, j int) float64 { return linalg.Identity(4).At(i/4, j) }))
		}
		return m
	}
	cells := testkit.Cells(model.Full(testkit.Engine(1), blocks(4)))
	cells.Keep(func(i int) bool { return cells.Value[i] != 0 })
	return testkit.Sparse(par.NewPool(1), []int{16, 16, 16}, cells), blocks(3)
}

func TestASwapTradesTheLightestBlockForAMissedOne(t *testing.T) {
	x, start := fourBlocks()
	e := testkit.Engine(2)
	for name, rule := range map[string]cp.Rule{"free": cp.Unconstrained(e, true), "non-negative": cp.NonNegative(e, 5, x.Stored())} {
		for _, samples := range []int{0, 5000} {
			s := newSolver(x, rule, start)
			plan := step.Plan{Samples: samples, Length: 1, Spare: 2, Probes: samples > 0}
			promise := s.Round(plan).Promise
			testkit.Near(t, name+": promise", []float64{promise}, []float64{16.0 / 30}, 0.1)

			plan.Round++
			plan.Joins = true
			if !s.Round(plan).Swapped {
				t.Errorf("%s, %d samples: no swap", name, samples)
			}
			testkit.Near(t, name+": fit", []float64{testkit.FitByCells(x, s.State())}, []float64{1 - math.Sqrt(1.0/30)}, 0.02)
		}
	}
}

func TestScoutsThatHoldNothingAreNotJoined(t *testing.T) {
	truth := model.Unweighted(testkit.Factors([]int{9, 8, 7}, 3, 1))
	s := newSolver(testkit.Dense(truth), cp.Unconstrained(testkit.Engine(2), true), truth)
	s.Round(step.Plan{Length: 1, Spare: 2})
	if s.Round(step.Plan{Round: 1, Length: 1, Spare: 2, Joins: true}).Swapped {
		t.Error("a perfect model was disturbed")
	}
}

func TestAComponentThatFadesAwayInEveryModeLeavesTheModelFinite(t *testing.T) {
	dims := []int{6, 5, 4, 5, 6}
	x := testkit.Sparse(par.NewPool(1), dims, testkit.Entries(dims, 500, true, 1))
	e := testkit.Engine(2)
	for _, ridge := range []float64{0, 1e-320} {
		for _, scales := range [][]float64{{0, 1e-90, 1e-90, 1e-90, 1}, {1e-39, 1e-39, 1e-39, 1e-39, 1e-39}} {
			start := model.Unweighted(testkit.Factors(x.Shape().Rows, 3, 1))
			for mode, factor := range start.Factors {
				e.ScaleColumns(factor, []float64{1, scales[mode], 1})
			}
			s := newSolver(x, cp.Unconstrained(e, true), start)
			s.Ridge = ridge
			s.Round(step.Plan{Length: 1})
			if fit := testkit.FitByCells(x, s.State()); !(fit > 0) {
				t.Errorf("scales %v, ridge %v: the fit is %v", scales, ridge, fit)
			}
		}
	}
}
