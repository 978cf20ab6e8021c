package cp

import (
	"testing"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func TestMergingUndoesASplit(t *testing.T) {
	e := testkit.Engine(2)
	var factors []linalg.Matrix
	for mode, rows := range []int{60, 50, 70} {
		factor := e.Uniform(rows, 6, rng.Seed(1).At(mode))
		for i, u := range factor.Data {
			factor.Data[i] = u * u * u * u * u * u
		}
		factors = append(factors, factor)
	}
	s := splitting{&Solver{Config: Config{Engine: e, Problem: Problem{Constraints: make([]constraint.OnFactor, 3)}, Rank: 6}, x: testkit.Dense(model.Unweighted(factors))}}
	s.setFactors(factors)
	s.setFactors(s.split(3, 2))
	if s.width() != 9 {
		t.Fatalf("%d columns after the split", s.width())
	}
	want, got := model.Unweighted(factors), model.Unweighted(s.merged())
	got.Arrange(e)
	want.Arrange(e)
	if score, _ := model.Score(e, want, got); score < 0.9 {
		t.Errorf("the score is %v", score)
	}
}
