// Package scan has what needs only the list of a tensor's stored cells, whatever its form: sums,
// picks, the norm, the scale and the fingerprint. It imports no form of tensor.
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
	// LookupsPerTask sizes the tasks of scattered reads.
	LookupsPerTask = 128
	// CellsPerTask sizes those of consecutive reads.
	CellsPerTask = 1 << 14
	// massStep is the number of cells between the running sums of a MassIndex.
	cellsPerSum = 128
)

// List is the stored cells of a tensor, in sorted order.
type List interface {
	Shape() *tensor.Shape
	Stored() int
	ReadCells(dst *tensor.Batch, lo, hi int)
	// ReadValues fills dst with the values from cell from on.
	ReadValues(dst []float64, from int)
	// ReadCellsAt fills dst with the cells at some positions. It may change those, and is fastest if they rise.
	ReadCellsAt(dst *tensor.Batch, positions []int)
}

// MassIndex is the running sum of the squares of the cells, at every massStep. It is built on first use.
type MassIndex []float64

// Total returns the sum of the squares of all the cells.
func (m *MassIndex) Total(p *par.Pool, x List) float64 {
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

// search returns the nonzero cell at which the running sum passes target.
func (m MassIndex) search(x List, target float64, buffer []float64) int {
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

// Pick returns the cells that lie at the given fractions of the list, or with byMass of the running sum of their squares.
func Pick(p *par.Pool, x List, cumulative *MassIndex, fractions []float64, bySquares bool) *tensor.Batch {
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

// FractionOf returns which of n items lies at a fraction of their list.
func FractionOf(n int, fraction float64) int { return min(n-1, int(fraction*float64(n))) }

// Sum adds what term returns for consecutive batches of the cells, in order.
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

// SquaredNorm sums short runs in float64 and their sums wide, which leaves an error of a few roundings at any size.
func SquaredNorm(p *par.Pool, x List) float64 {
	return sumInDoubleDouble(p, x.Stored(), func(_, lo, hi int) (sum linalg.DoubleDouble) {
		var values [cellsPerSum]float64
		for ; lo < hi; lo += cellsPerSum {
			sum = sum.Add(linalg.DoubleDouble{High: sumSquares(x, values[:min(cellsPerSum, hi-lo)], lo)})
		}
		return sum
	}).Float()
}
