package evaluate_test

import (
	"math"
	"testing"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/model"
	"tensorcp/internal/testkit"
)

func TestFitsMatchTheSumOverEveryCell(t *testing.T) {
	e := testkit.Engine(2)
	dims := []int{12, 9, 10}
	x := testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 400, false, 1))
	factors := testkit.Factors(x.Shape().Rows, 2, 1)
	for _, m := range []model.Model{
		&model.CP{Weights: []float64{0.2, 0.1}, Factors: factors},
		model.New(model.KindTucker, e.Uniform(1, 8, 1).Row(0), factors),
	} {
		want := testkit.FitByCells(x, m)
		meter := evaluate.NewMeter(e, x)
		got := []float64{meter.Quick(&evaluate.Measured{Model: m}), meter.Accurate(&evaluate.Measured{Model: m}, 0)}
		testkit.Near(t, "exact", got, []float64{want, want}, 1e-12)
		for _, kind := range evaluate.Estimators() {
			if got := evaluate.NewEstimator(e, x, kind, 20_000, 0.5, 1).Estimate(&evaluate.Measured{Model: m}, 0); math.Abs(got.Fit-want) > 4*got.StdError {
				t.Errorf("%s: got %+v, want %v", kind, got, want)
			}
		}
	}
}

func TestANearlyPerfectFitIsStillAccurate(t *testing.T) {
	m := model.Unweighted(testkit.Factors([]int{12, 9, 10}, 2, 1))
	x := testkit.Dense(m)
	m.Weights = []float64{1 + 1e-10, 1 + 1e-10}
	got := evaluate.NewMeter(testkit.Engine(1), x).Accurate(&evaluate.Measured{Model: m}, 0)
	testkit.Near(t, "error", []float64{1 - got}, []float64{1e-10}, 1e-4)
}
