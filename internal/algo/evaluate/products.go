package evaluate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// OwnLargest returns the greatest magnitude of a fitted value that this process holds.
func (c *Cells) OwnLargest() float64 {
	if x, isDense := c.X.(*dense.Tensor); isDense {
		least, greatest := x.Extremes(c.Pool)
		return max(-least, greatest)
	}
	largest := make([]float64, c.Threads())
	c.X.SumCells(c.Pool, func(worker int, cells *tensor.Batch) (none linalg.DoubleDouble) {
		largest[worker] = max(largest[worker], floats.Norm(cells.Value, math.Inf(1)))
		return none
	})
	return slices.Max(largest)
}

// OwnProducts returns the inner product, over the fitted cells that this process holds, of each pair of the components of the model
// that has these factors, on and under the diagonal. The threads add up the slices in any order, but in double-double arithmetic, so
// that the rounded sums do not depend on that order.
func (c *Cells) OwnProducts(factors []linalg.Matrix) [][]float64 {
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
	part := make([][]float64, rank)
	for r := range rank {
		for s := range r + 1 {
			var total linalg.DoubleDouble
			for _, sums := range products.Built() {
				total = total.Add((*sums)[r*rank+s])
			}
			part[r] = append(part[r], total.Float())
		}
	}
	return part
}
