package complete_test

import (
	"math"
	"testing"

	"tensorcp/internal/algo/complete"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// solverOf returns one for a tensor whose unlisted cells are unknown.
func solverOf(ridge *float64, constraints *constraint.Set) *complete.Solver {
	e, dims := testkit.Engine(2), []int{14, 12, 10}
	x := testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 700, true, 1))
	x.Shape().Mask = &tensor.Mask{Incomplete: true, Unlisted: true, Observed: float64(x.Stored())}
	config := complete.Config{
		Engine: e, X: x, MTTKRPPlan: x.PlanMTTKRP(e), Cells: evaluate.NewCells(evaluate.NewMeter(e, x), x), Constraints: constraints, Ridge: ridge,
	}
	factors := testkit.Factors(x.Shape().Rows, 3, 2)
	for i, u := range factors[1].Data {
		factors[1].Data[i] = math.Abs(u)
	}
	return complete.NewSolver(config, model.Unweighted(factors))
}

func TestARoundKnowsItsResidualAndUnderARidgeNeverLoses(t *testing.T) {
	for _, ridge := range []*float64{nil, new(0.5)} {
		for _, constraints := range []constraint.Set{{}, {{}, {Nonneg: true}}, {{}, {}, {Fixed: true}}} {
			s, last := solverOf(ridge, &constraints), math.Inf(1)
			for round := range 12 {
				s.Round(step.Plan{Round: round, Length: 1.7})
				m, _ := s.State().(*model.CP)
				fitted := s.Answer().Fitted
				testkit.Near(t, "the squared residual", []float64{fitted.Squares}, []float64{s.Cells.Squares(m)}, 1e-10)
				if ridge != nil && fitted.Squares+fitted.Penalty > last {
					t.Errorf("%v: round %d has lost", constraints.Words(), round)
				}
				last = fitted.Squares + fitted.Penalty
			}
		}
	}
}

func TestUnderARidgeTheLastFactorSolvesItsEquations(t *testing.T) {
	const ridge = 0.5
	s := solverOf(new(ridge), new(constraint.Set))
	s.Round(step.Plan{Length: 1})
	_, factors := s.State().Parts()
	local, _ := s.X.(tensor.Local)
	cells, gradient := testkit.Cells(local), factors[2].Clone()
	s.Blend(gradient.Data, gradient.Data, ridge, 0)
	values := make([]float64, cells.Len())
	s.State().Evaluate(s.Engine, values, cells)
	for i, x := range cells.Value {
		at := cells.Coordinate(i)
		for r := range gradient.Cols {
			gradient.Row(int(at[2]))[r] += (values[i] - x) * factors[0].At(int(at[0]), r) * factors[1].At(int(at[1]), r)
		}
	}
	if size := gradient.AbsSum(); size > 1e-9 {
		t.Errorf("the gradient has the size %v", size)
	}
}
