package tucker_test

import (
	"testing"

	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/testkit"
)

func TestEverySolverRecoversATensorOfItsRanks(t *testing.T) {
	e := testkit.Engine(2)
	x := testkit.Dense(model.New(model.KindTucker, e.Gaussian(1, 27, 1).Row(0), testkit.Factors([]int{20, 18, 16}, 3, 1)))
	for name, sketch := range map[string]tucker.Sketch{
		"exact": nil, "leverage": tucker.SampledBy(sample.Hybrid{Tau: 1}), "TensorSketch": tucker.TensorSketched,
	} {
		start := initial.New(e, x, initial.Spec{Name: initial.Random, Kind: model.KindTucker, Ranks: []int{3, 3, 3}}, 1)
		s := tucker.NewSketched(tucker.NewHOOI(e, x, 1, start), sketch, false)
		plan := step.Plan{Length: 1}
		if sketch != nil {
			plan.Samples = 150
		}
		for plan.Round = range 3 {
			testkit.Must(s.Round(t.Context(), plan))
		}
		if answer := s.Answer(); testkit.FitByCells(x, answer.Model.InDouble(e)) < 1-1e-8 || (answer.Residual == nil) != plan.Sampled() {
			t.Errorf("%s: fit %v, residual %v", name, testkit.FitByCells(x, answer.Model.InDouble(e)), answer.Residual)
		}
	}
}
