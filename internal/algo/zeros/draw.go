package zeros

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Effort says how much a pass may cost.
type Effort struct {
	// A pass may visit leastCells cells, or cellsPerStored for each stored cell if those are more. It draws at most mostFibers fibers.
	leastCells, cellsPerStored float64
	mostFibers                 int
}

// The efforts for a round, for a figure of the result, and for a figure that must be exact.
var (
	InRounds   = Effort{1 << 22, 16, 1 << 14}
	ForResults = Effort{1 << 28, 64, 1 << 17}
	Unlimited  = Effort{leastCells: math.Inf(1)}
)

func (f Effort) cells(stored int) float64 { return max(f.leastCells, f.cellsPerStored*float64(stored)) }

// IsExact reports whether a pass takes every fiber of a tensor with these sizes and that number of stored cells.
func (f Effort) IsExact(sizes []int, stored int) bool { return tensor.Cells(sizes) <= f.cells(stored) }

// Fibers returns the fibers for a pass over a mode, which are nil if the pass is exact.
func (f Effort) Fibers(e linalg.Engine, factors []linalg.Matrix, mode, stored int, key rng.Key) *tensor.Batch {
	// Drawing a fiber costs as much as fiberCells cells. Each of the two halves of a component's sample has at least leastPerHalf fibers.
	const fiberCells, leastPerHalf = 200, 8
	if f.IsExact(model.Dims(model.Unweighted(factors)), stored) {
		return nil
	}
	count := min(f.mostFibers, int(f.cells(stored))/(factors[mode].Rows+fiberCells))
	return Draw(e, factors, mode, max(leastPerHalf, count/(2*factors[0].Cols)), key)
}

// Draw returns a sample of the fibers of a mode, with their weights as values. Its columns are the modes that tensor.Others lists.
//
// Each component draws perHalf fibers in proportion to its own values. Where the model saturates, most of those fibers would have slopes
// near 0, so the component draws as many again in proportion to the square roots of its values. The weights are the inverse probabilities,
// calibrated so that the sample has about the true sum of each component. The sample is then all but exact where the model is small.
func Draw(e linalg.Engine, factors []linalg.Matrix, mode, perHalf int, key rng.Key) *tensor.Batch {
	others, rank := tensor.Others(len(factors), mode), factors[0].Cols
	fibers := tensor.NewBatch(len(others), 2*rank*perHalf)
	// halves has the columns of the other modes' factors, and their square roots, as probabilities.
	halves := [2][]linalg.Matrix{make([]linalg.Matrix, len(others)), make([]linalg.Matrix, len(others))}
	for k, other := range others {
		halves[0][k], halves[1][k] = probabilities(e, factors[other], false), probabilities(e, factors[other], true)
	}
	lines := par.CeilDiv(rank, kernel.Line)
	e.For(2*len(others)*lines, func(_, task int) {
		half, k, first := task%2, task/2%len(others), task/2/len(others)*kernel.Line
		end := min(rank, first+kernel.Line)
		drawColumns(fibers.Index[k][(half*rank+first)*perHalf:(half*rank+end)*perHalf], halves[half][k], first, end, key.At(task))
	})

	products := e.Zeros(fibers.Len(), rank)
	roots := e.Scratch(rank)
	e.EachBlock(fibers.Len(), func(worker, lo, hi int) {
		own := model.KhatriRaoRows(e, products.Slice(lo, hi), halves[0], fibers, lo, hi)
		ofRoots := model.KhatriRaoRows(e, *roots.Get(worker), halves[1], fibers, lo, hi)
		for i := range own.Rows {
			if expected := float64(perHalf) * (floats.Sum(own.Row(i)) + floats.Sum(ofRoots.Row(i))); expected > linalg.Negligible {
				fibers.Value[lo+i] = 1 / expected
			}
		}
	})
	calibrate(e, fibers.Value, products)
	return fibers
}

// probabilities returns a factor, or the square roots of its entries, with each column divided by its sum.
func probabilities(e linalg.Engine, factor linalg.Matrix, ofRoots bool) linalg.Matrix {
	shares := e.Clone(factor)
	if ofRoots {
		e.EachBlock(shares.Rows, func(_, lo, hi int) {
			block := shares.Slice(lo, hi).Data
			for i, u := range block {
				block[i] = math.Sqrt(u)
			}
		})
	}
	scales := e.ColumnSums(shares).Row(0)
	for r, sum := range scales {
		scales[r] = 1 / max(sum, linalg.Negligible)
	}
	e.ScaleColumns(shares, scales)
	return shares
}

// drawColumns fills dst with equally many rows for each of the columns [first, end) of a matrix of probabilities. The draws of a column are
// evenly spaced on its distribution and then shuffled, so that the draws of several modes together form a Latin hypercube.
func drawColumns(dst []uint32, probabilities linalg.Matrix, first, end int, key rng.Key) {
	count, stream := len(dst)/(end-first), key.Stream()
	// due has the number of draws that each column should have made so far, and made has the number that it has made.
	due, made := make([]float64, end-first), make([]int, end-first)
	for c := range due {
		due[c] = -stream.Float64()
	}
	for row := range probabilities.Rows {
		for c, p := range probabilities.Row(row)[first:end] {
			for due[c] += p * float64(count); due[c] > float64(made[c]) && made[c] < count; made[c]++ {
				dst[c*count+made[c]] = uint32(row)
			}
		}
	}
	for c := range made {
		drawn := dst[c*count:][:count]
		stream.Shuffle(count, func(i, j int) { drawn[i], drawn[j] = drawn[j], drawn[i] })
	}
}

// calibrate changes the weights of the rows of products until the weighted sum of each column is about 1. This is raking, with each row
// belonging to the columns in proportion to its entries.
func calibrate(e linalg.Engine, weights []float64, products linalg.Matrix) {
	const iterations = 6
	unit, scratch := linalg.Ones(products.Cols), e.Scratch(products.Cols)
	totals, corrected := make([]float64, len(weights)), make([]float64, len(weights))
	dots := func(dst []float64, row linalg.Matrix) {
		e.EachBlock(products.Rows, func(_, lo, hi int) {
			e.PickDots(dst[lo:hi], products.Slice(lo, hi).Data, linalg.ConsecutiveIDs(hi-lo), row.Data)
		})
	}
	dots(totals, unit)
	for range iterations {
		ratios := e.SumOver(products.Rows, 1, products.Cols, func(worker int, sums linalg.Matrix, lo, hi int) {
			for ; lo < hi; lo += linalg.BlockRows {
				end := min(hi, lo+linalg.BlockRows)
				weighted := scratch.Get(worker).Slice(0, end-lo)
				e.ScaleRows(weighted, products.Slice(lo, end), weights[lo:end])
				e.AddColumnSums(sums.Data, weighted, unit)
			}
		})
		for r, sum := range ratios.Row(0) {
			ratios.Set(0, r, 1/max(sum, linalg.Negligible))
		}
		dots(corrected, ratios)
		for i, total := range totals {
			if total > 0 {
				weights[i] *= corrected[i] / total
			}
		}
	}
}
