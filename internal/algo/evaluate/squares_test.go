package evaluate_test

import (
	"math"
	"testing"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/testkit"
)

func TestAPenaltyLowersTheScoreButNotTheFit(t *testing.T) {
	e := testkit.Engine(1)
	unit := linalg.Build(1, 1, func(int, int) float64 { return 1 })
	x := testkit.Dense(&model.CP{Weights: []float64{10}, Factors: []linalg.Matrix{unit, unit}})
	squares := &evaluate.Squares{Meter: evaluate.NewMeter(e, x)}
	// The residual is 1.
	got := squares.Check(&evaluate.Measured{Model: &model.CP{Weights: []float64{9}, Factors: []linalg.Matrix{unit, unit}}, Penalty: 36}, false)
	testkit.Near(t, "fit and score", []float64{got.Fit, got.Score}, []float64{0.9, 1 - math.Sqrt(37)/10}, 1e-14)
}

func TestAnExactCheckCorrectsTheEstimatesAfterIt(t *testing.T) {
	e := testkit.Engine(1)
	dims := []int{30, 20, 25}
	x := testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 900, true, 1))
	m := model.Unweighted(testkit.Factors(x.Shape().Rows, 2, 1))
	squares := &evaluate.Squares{Meter: evaluate.NewMeter(e, x), Checks: evaluate.Estimated, Memory: new(evaluate.Memory)}
	known := &evaluate.Measured{Model: m}
	exact := squares.Quick(known)
	first := squares.Check(known, true)
	second := squares.Check(&evaluate.Measured{Model: m}, true)
	if first.Kind != evaluate.Exact || second.Kind != evaluate.Estimated || first.Score != second.Score || first.Score == exact {
		t.Errorf("got %+v, then %+v", first, second)
	}
	testkit.Near(t, "corrected", []float64{second.Fit}, []float64{exact}, 1e-14)
}
