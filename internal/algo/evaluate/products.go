package evaluate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// OwnPart is this process's part of some figures over the fitted cells. With one process, it is all of them.
type OwnPart struct {
	// Products has the inner product of each pair of a model's components, on and under the diagonal.
	Products [][]float64
	// Largest is the greatest magnitude of a value.
	Largest float64
}

// OwnPartOf returns the figures for the model that has these factors. The last bits of the products depend on the threads.
func (c *Cells) OwnPartOf(factors []linalg.Matrix) OwnPart {
	mode, rank := c.X.Shape().ShortestMode(), factors[0].Cols
	products := par.NewLocal(c.Pool, func() *linalg.Matrix { return new(linalg.New(rank, rank)) })
	c.EachSlice(mode, Summands{Outer: factors}, func(worker, row int, sums Sums) {
		u, sum := factors[mode].Row(row), products.Get(worker)
		for r := range u {
			for s, gram := range sums.Gram().Row(r)[:r+1] {
				sum.Row(r)[s] += u[r] * u[s] * gram
			}
		}
	})
	largest := make([]float64, c.Threads())
	c.X.SumCells(c.Pool, func(worker int, cells *tensor.Batch) (none linalg.DoubleDouble) {
		largest[worker] = max(largest[worker], floats.Norm(cells.Value, math.Inf(1)))
		return none
	})
	part := OwnPart{Products: make([][]float64, rank), Largest: slices.Max(largest)}
	for r := range rank {
		part.Products[r] = make([]float64, r+1)
		for _, sum := range products.Built() {
			floats.Add(part.Products[r], sum.Row(r)[:r+1])
		}
	}
	return part
}
