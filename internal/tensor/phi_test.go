package tensor_test

import (
	"fmt"
	"math"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// phiByCells computes Φ for every mode straight from its definition, one cell at a time.
func phiByCells(cells *tensor.Batch, factors []linalg.Matrix) (phi tensor.Phi) {
	for _, factor := range factors {
		phi.Products = append(phi.Products, linalg.New(factor.Rows, factor.Cols))
	}
	for i, x := range cells.Value {
		terms, rate := linalg.Ones(factors[0].Cols).Row(0), 0.0
		for r := range terms {
			for mode, factor := range factors {
				terms[r] *= factor.At(int(cells.Index[mode][i]), r)
			}
			rate += terms[r]
		}
		phi.Logs += x * math.Log(rate)
		phi.Inner += x * rate
		for mode, factor := range factors {
			row := int(cells.Index[mode][i])
			for r, term := range terms {
				phi.Products[mode].Row(row)[r] += x / rate * term / factor.At(row, r)
			}
		}
	}
	return phi
}

func TestPhiAgreesWithASumOverTheCells(t *testing.T) {
	e := testkit.Engine(2)
	for seed, dims := range [][]int{{40, 900}, {3, 200, 300}, {300, 20, 50}, {4, 30, 20, 40}, {9, 8, 7, 6, 30}} {
		x := testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 40000, seed%2 == 0, uint64(seed)))
		var factors []linalg.Matrix
		for mode, rows := range x.Shape().Rows {
			factors = append(factors, e.Uniform(rows, 3+4*seed, rng.Seed(1).At(mode)))
		}
		want := phiByCells(testkit.Cells(x), factors)
		for _, plan := range []tensor.PhiPlan{x.PlanPhi(e), testkit.Compact(e.Pool, x.Shape().Rows, testkit.Cells(x)).PlanPhi(e)} {
			for mode := range dims {
				got := plan.Phi(factors, mode, true)
				what := fmt.Sprintf("%T, %v, mode %d", plan, dims, mode)
				testkit.Near(t, what, []float64{got.Logs, got.Inner}, []float64{want.Logs, want.Inner}, 1e-11)
				for i, product := range got.Products {
					testkit.Near(t, what, product.Data, want.Products[mode+i].Data, 1e-11)
				}
			}
		}
	}
}
