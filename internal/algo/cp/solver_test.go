package cp_test

import (
	"fmt"
	"math"
	"reflect"
	"testing"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// ordinary returns the configuration of least squares at rank 3, with draws by exact leverage.
func ordinary(x tensor.Local, nonneg bool) cp.Config {
	e, factors := testkit.Engine(2), make([]constraint.OnFactor, x.Shape().Order())
	for mode := 0; nonneg && mode < len(factors); mode++ {
		factors[mode] = factors[mode].WithNonNegative()
	}
	problem := cp.ProblemOf(evaluate.NewCells(e, x), loss.Default().Loss(), factors, 0)
	return cp.Config{Engine: e, Problem: problem, Rank: 3, Spare: 2, Choice: cp.RowChoice{Sampler: sample.Exact{}, OpensByCells: true}}
}

func modelOf(s *cp.Solver) model.Model { return s.State().InDouble(s.Engine) }

func newSolver(c cp.Config, start model.Model) *cp.Solver {
	return cp.NewSolver(c, model.Copy(c.Engine, nil, start))
}

func round(t *testing.T, s *cp.Solver, plan step.Plan) step.Outcome {
	t.Helper()
	return testkit.Must(s.Round(t.Context(), plan))
}

func smallTensor() tensor.Local {
	dims := []int{14, 12, 10}
	return testkit.Sparse(par.NewPool(1), dims, testkit.Entries(dims, 500, true, 1))
}

func TestExactRoundsNeverLoseFitAndKnowTheirResidual(t *testing.T) {
	x := smallTensor()
	e := testkit.Engine(2)
	for length, nonneg := range map[float64]bool{1.9: false, 1: true} {
		start := initial.New(e, x, initial.Spec{Name: initial.Uniform, Kind: model.KindCP, Ranks: []int{3}}, 1)
		s := newSolver(ordinary(x, nonneg), start)
		before := math.Inf(-1)
		for number := range 20 {
			round(t, s, step.Plan{Round: number, Length: length, Search: number/2 == 4})
			now := testkit.FitByCells(x, modelOf(s))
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
			s := newSolver(ordinary(x, false), start)
			round(t, s, step.Plan{Round: 1, Samples: samples, Length: length})
			values = append(values, model.Full(s.Engine, modelOf(s)).Data)
		}
		testkit.Near(t, fmt.Sprint("step ", length), values[1], values[0], 1e-10)
	}
}

// A solver skips the rows that it knows to be 0, of which one that is resumed knows none.
func TestDampedRoundsDoNotDependOnWhatASolverKnowsOfItsRows(t *testing.T) {
	dims := []int{3000, 2500, 2000}
	x := testkit.Sparse(par.NewPool(1), dims, testkit.Entries(dims, 4000, true, 1))
	unbroken := newSolver(ordinary(x, false), model.Unweighted(testkit.Factors(x.Shape().Rows, 3, 1)))
	round(t, unbroken, step.Plan{Length: 1, Samples: 200})
	for number, length := range []float64{1, 0.5, 1.4, 0.5} {
		resumed := newSolver(ordinary(x, false), modelOf(unbroken))
		plan := step.Plan{Round: 1 + number, Samples: 200, Length: length}
		round(t, unbroken, plan)
		round(t, resumed, plan)
		if !reflect.DeepEqual(modelOf(resumed), modelOf(unbroken)) {
			t.Errorf("the models differ after a step of %v", length)
		}
	}
}

func TestARoundThroughAllCellsIsAnExactOne(t *testing.T) {
	x := smallTensor()
	start := model.Unweighted(testkit.Factors(x.Shape().Rows, 3, 1))
	var values [][]float64
	for _, plan := range []step.Plan{{Length: 1}, {Length: 1, Samples: 50 * x.Stored()}} {
		s := newSolver(ordinary(x, false), start)
		round(t, s, plan)
		values = append(values, model.Full(s.Engine, modelOf(s)).Data)
	}
	testkit.Near(t, "cells", values[1], values[0], 1e-10)
}

func TestCandidatesDoNotAffectTheModel(t *testing.T) {
	x := smallTensor()
	start := model.Unweighted(testkit.Factors(x.Shape().Rows, 3, 1))
	var values [][]float64
	for _, search := range []bool{false, true} {
		s := newSolver(ordinary(x, false), start)
		for number := range 4 {
			round(t, s, step.Plan{Round: number, Length: 1.5, Search: search, Trend: converge.Trend{Drop: 1}})
		}
		values = append(values, model.Full(s.Engine, s.Answer().Copy(s.Engine, nil).InDouble(s.Engine)).Data)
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

func TestPruningTradesTheLightestBlockForAMissedOne(t *testing.T) {
	x, start := fourBlocks()
	for _, nonneg := range []bool{false, true} {
		for _, samples := range []int{0, 5000} {
			s := newSolver(ordinary(x, nonneg), start)
			for number := range 3 {
				if pruned := round(t, s, step.Plan{Round: 1 + number, Samples: samples, Length: 1, Search: true}).Provisional; pruned != (number == 2) {
					t.Errorf("nonneg %v, %d samples, round %d: pruned %v", nonneg, samples, number, pruned)
				}
			}
			testkit.Near(t, "fit", []float64{testkit.FitByCells(x, modelOf(s))}, []float64{1 - math.Sqrt(1.0/30)}, 0.02)
		}
	}
}

func TestCandidatesThatExplainNothingAreNotJoined(t *testing.T) {
	truth := model.Unweighted(testkit.Factors([]int{9, 8, 7}, 3, 1))
	s := newSolver(ordinary(testkit.Dense(truth), false), truth)
	for number := range 8 {
		if round(t, s, step.Plan{Round: number, Length: 1, Search: true, Trend: converge.Trend{Drop: -1}}).Provisional {
			t.Error("a perfect model was disturbed")
		}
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
			s := newSolver(ordinary(x, false), start)
			s.Ridge = ridge
			round(t, s, step.Plan{Length: 1})
			if fit := testkit.FitByCells(x, modelOf(s)); !(fit > 0) {
				t.Errorf("scales %v, ridge %v: the fit is %v", scales, ridge, fit)
			}
		}
	}
}
