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

// OwnPartOf returns the figures for the model that has these factors. The threads add up the slices in any order,
// but in double-double arithmetic, so that the rounded sums do not depend on that order.
func (c *Cells) OwnPartOf(factors []linalg.Matrix) OwnPart {
	mode, rank := c.X.Shape().ShortestMode(), factors[0].Cols
	products := par.NewLocal(c.Pool, func() *[]linalg.DoubleDouble { return new(make([]linalg.DoubleDouble, rank*rank)) })
	c.EachSlice(mode, Summands{Outer: factors}, func(worker, row int, sums Sums) {
		u, sum := factors[mode].Row(row), *products.Get(worker)
		for r := range u {
			for s, gram := range sums.Gram().Row(r)[:r+1] {
				sum[r*rank+s] = sum[r*rank+s].Add(linalg.DoubleDouble{High: u[r] * u[s] * gram})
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
		for s := range r + 1 {
			var total linalg.DoubleDouble
			for _, sums := range products.Built() {
				total = total.Add((*sums)[r*rank+s])
			}
			part.Products[r] = append(part.Products[r], total.Float())
		}
	}
	return part
}
