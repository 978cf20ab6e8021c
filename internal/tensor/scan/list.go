// Package scan holds the operations that need only the list of a tensor's stored cells, whatever the storage format: sums over
// the cells, sampling of cells, the norm, rescaling and the fingerprint. It imports no storage format.
package scan

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

const (
	// LookupsPerTask is the number of random accesses to cells that make one parallel task.
	LookupsPerTask = 128
	// CellsPerTask is the number of consecutive cells that make one parallel task.
	CellsPerTask = 1 << 14
	// cellsPerSum is the number of cells between two cumulative sums of CumulativeSquares.
	cellsPerSum = 128
)

// List is the stored cells of a tensor, in sorted order.
type List interface {
	tensor.Listed
	// ReadValues fills dst with the values of consecutive cells, starting at position from.
	ReadValues(dst []float64, from int)
	// ReadCellsAt fills dst with the cells at the given positions. It may overwrite positions, and is fastest if they are in rising order.
	ReadCellsAt(dst *tensor.Batch, positions []int)
}

// CumulativeSquares serves to draw cells in proportion to their squares. Element i is the sum of the squares of the first i·cellsPerSum
// stored cells. The zero value is ready for use, and the sums are computed when they are first needed.
type CumulativeSquares []float64

// Total returns the sum of the squares of all the cells.
func (m *CumulativeSquares) Total(p *par.Pool, x List) float64 {
	if *m == nil {
		sums := mem.MakeToFill[float64](par.CeilDiv(x.Stored(), cellsPerSum) + 1)
		p.Ranges(x.Stored(), CellsPerTask, func(_, lo, hi int) {
			var values [cellsPerSum]float64
			for ; lo < hi; lo += cellsPerSum {
				sums[lo/cellsPerSum+1] = sumSquares(x, values[:min(cellsPerSum, hi-lo)], lo)
			}
		})
		sums[0] = 0
		total := 0.0
		for i, sum := range sums {
			total += sum
			sums[i] = total
		}
		*m = sums
	}
	return (*m)[len(*m)-1]
}

func sumSquares(x List, buffer []float64, from int) float64 {
	x.ReadValues(buffer, from)
	return floats.Dot(buffer, buffer)
}

// search returns the position of the nonzero cell at which the cumulative sum of the squares first exceeds target.
func (m CumulativeSquares) search(x List, target float64, buffer []float64) int {
	target = min(target, math.Nextafter(m[len(m)-1], 0))
	step := sort.Search(len(m)-1, func(i int) bool { return m[i+1] > target })
	buffer = buffer[:min(cellsPerSum, x.Stored()-step*cellsPerSum)]
	x.ReadValues(buffer, step*cellsPerSum)
	sum, found := m[step], 0
	for i := 0; i < len(buffer) && sum <= target; i++ {
		if buffer[i] != 0 {
			sum += buffer[i] * buffer[i]
			found = i
		}
	}
	return step*cellsPerSum + found
}

// Pick implements PickCells of tensor.Tensor. For each fraction it returns the cell at that fraction of the list of stored cells,
// or with bySquares the cell at that fraction of the cumulative sum of their squares.
func Pick(p *par.Pool, x List, cumulative *CumulativeSquares, fractions []float64, bySquares bool) *tensor.Batch {
	cells := tensor.NewBatchToFill(x.Shape().Order(), len(fractions))
	stored := x.Stored()
	total := 0.0
	if bySquares {
		total = cumulative.Total(p, x)
	}
	p.Ranges(len(fractions), LookupsPerTask, func(_, lo, hi int) {
		buffer := make([]float64, cellsPerSum)
		positions := make([]int, hi-lo)
		for i, fraction := range fractions[lo:hi] {
			if bySquares {
				positions[i] = cumulative.search(x, fraction*total, buffer)
			} else {
				positions[i] = FractionOf(stored, fraction)
			}
		}
		x.ReadCellsAt(cells.Slice(lo, hi), positions)
	})
	return cells
}

// FractionOf returns ⌊fraction·n⌋, the position at a fraction of a list of n items, but at most n−1.
func FractionOf(n int, fraction float64) int { return min(n-1, int(fraction*float64(n))) }

// Sum calls term in parallel on consecutive batches of the stored cells. It adds the results in the order of the batches, so the
// sum does not depend on the number of threads.
func Sum(p *par.Pool, x List, term func(worker int, cells *tensor.Batch) linalg.DoubleDouble) linalg.DoubleDouble {
	batches := par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(x.Shape().Order(), 0) })
	return sumInDoubleDouble(p, x.Stored(), func(worker, lo, hi int) linalg.DoubleDouble {
		x.ReadCells(batches.Get(worker), lo, hi)
		return term(worker, batches.Get(worker))
	})
}

func sumInDoubleDouble(p *par.Pool, n int, term func(worker, lo, hi int) linalg.DoubleDouble) (total linalg.DoubleDouble) {
	terms := make([]linalg.DoubleDouble, par.CeilDiv(n, CellsPerTask))
	p.Ranges(n, CellsPerTask, func(worker, lo, hi int) { terms[lo/CellsPerTask] = term(worker, lo, hi) })
	for _, t := range terms {
		total = total.Add(t)
	}
	return total
}

// SquaredNorm returns the sum of the squares of the stored cells. It adds short runs of cells in float64 and the sums of the runs
// in double-double, so the rounding error does not grow with the size of the tensor.
func SquaredNorm(p *par.Pool, x List) float64 {
	return sumInDoubleDouble(p, x.Stored(), func(_, lo, hi int) (sum linalg.DoubleDouble) {
		var values [cellsPerSum]float64
		for ; lo < hi; lo += cellsPerSum {
			sum = sum.Add(linalg.DoubleDouble{High: sumSquares(x, values[:min(cellsPerSum, hi-lo)], lo)})
		}
		return sum
	}).Float()
}
