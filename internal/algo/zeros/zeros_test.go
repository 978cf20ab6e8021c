package zeros_test

import (
	"math"
	"testing"

	"tensorcp/internal/algo/zeros"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// skewed returns factors whose model is tiny in most cells, and far beyond the saturation in a few.
func skewed(e linalg.Engine, dims []int) (factors []linalg.Matrix) {
	for mode, rows := range dims {
		factor := e.Gaussian(rows, 5, rng.Seed(1).At(mode))
		factors = append(factors, linalg.Build(rows, 5, func(i, r int) float64 { return 0.05 * math.Exp(1.5*factor.At(i, r)) }))
	}
	return factors
}

func TestAnExactPassAgreesWithTheSumsCellByCell(t *testing.T) {
	const s = 0.3
	for _, dims := range [][]int{{900, 7}, {5, 30, 41}, {4, 3, 5, 6}} {
		e := testkit.Engine(3)
		factors, cells := skewed(e, dims), tensor.NewBatch(len(dims), int(tensor.Cells(dims)))
		tensor.CellIndices(cells, dims, 0)
		for mode, rows := range dims {
			sums, slopes := linalg.New(rows, 3), linalg.New(rows, 5)
			for i, m := range model.Full(e, model.Unweighted(factors)).Data {
				row, p := int(cells.Index[mode][i]), m/(s+m)
				sums.Row(row)[0] += math.Log1p(m / s)
				sums.Row(row)[1] += p
				sums.Row(row)[2] += p * p
				for r := range 5 {
					z := 1 - p
					for _, other := range tensor.Others(len(dims), mode) {
						z *= factors[other].At(int(cells.Index[other][i]), r)
					}
					slopes.Row(row)[r] += z
				}
			}
			got := zeros.Pass{Engine: e, Factors: factors, Mode: mode, Saturation: s, WithSums: true, WithSlopes: true}.Run()
			testkit.Near(t, "sums", got.Sums.Data, sums.Data, 1e-12)
			testkit.Near(t, "slopes", got.Slopes.Data, slopes.Data, 1e-12)
		}
	}
}

func TestASampleOfFibersEstimatesTheExactPassOnAnyThreads(t *testing.T) {
	factors := skewed(testkit.Engine(1), []int{60, 300, 400})
	pass := zeros.Pass{Engine: testkit.Engine(2), Factors: factors, Saturation: 1, WithSums: true, WithSlopes: true}
	want, wantTotal := pass.Run(), pass.Total()
	for seed := range uint64(5) {
		pass.Engine = testkit.Engine(1)
		pass.Fibers = zeros.Draw(pass.Engine, factors, 0, 400, rng.Seed(seed))
		got := pass.Run()
		testkit.Near(t, "the loss", []float64{pass.Total().Logs}, []float64{wantTotal.Logs}, 0.02)
		testkit.Near(t, "the slopes", got.Slopes.Data, want.Slopes.Data, 0.05)
		pass.Engine = testkit.Engine(5)
		pass.Fibers = zeros.Draw(pass.Engine, factors, 0, 400, rng.Seed(seed))
		testkit.Near(t, "on other threads", pass.Run().Slopes.Data, got.Slopes.Data, 0)
	}
}
