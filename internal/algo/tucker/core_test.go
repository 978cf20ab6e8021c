package tucker

import (
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

func TestCoreSweepsAreCoordinateDescentOnTheKroneckerProduct(t *testing.T) {
	e, ranks := testkit.Engine(1), []int{3, 2, 4}
	var grams []linalg.Matrix
	for _, rank := range ranks {
		grams = append(grams, e.Gram(e.Uniform(9, rank, 1)))
	}
	cells := tensor.NewBatch(len(ranks), 24)
	tensor.CellIndices(cells, ranks, 0)
	kronecker := linalg.Build(24, 24, func(a, b int) float64 {
		product := 1.0
		for mode, gram := range grams {
			product *= gram.At(int(cells.Index[mode][a]), int(cells.Index[mode][b]))
		}
		return product
	})
	target, got, want := dense.New(ranks, e.Gaussian(1, 24, 2).Row(0)), dense.New(ranks, e.Uniform(1, 24, 3).Row(0)), e.Uniform(1, 24, 3)
	improveNonNegativeCore(e, got, grams, target, 4)
	linalg.NewDescent(kronecker, true, make([]float64, 24), 4).Solve(e, want, e.Gaussian(1, 24, 2), linalg.NewDescentScratch(24))
	testkit.Near(t, "the core", got.Data, want.Row(0), 1e-11)
}
