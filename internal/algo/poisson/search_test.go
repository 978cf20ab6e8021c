package poisson

import (
	"testing"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func TestJoiningUndoesASplit(t *testing.T) {
	e := testkit.Engine(2)
	var factors []linalg.Matrix
	for mode, rows := range []int{60, 50, 70} {
		factor := e.Uniform(rows, 6, rng.Seed(1).At(mode))
		for i, u := range factor.Data {
			factor.Data[i] = u * u * u * u * u * u
		}
		factors = append(factors, factor)
	}
	want := model.Copy(e, nil, model.Unweighted(factors))
	s := NewSolver(Config{Engine: e, Constraints: new(constraint.Set), Rank: 6}, model.Unweighted(factors))
	s.setFactors(s.split(3, 2))
	if s.width() != 9 {
		t.Fatalf("%d columns after the split", s.width())
	}
	got, _ := model.New(model.KindCP, linalg.Ones(6).Row(0), s.merged()).(*model.CP)
	first, _ := want.(*model.CP)
	got.Arrange(e)
	first.Arrange(e)
	if score, _ := model.Score(e, first, got); score < 0.9 {
		t.Errorf("the score is %v", score)
	}
}
