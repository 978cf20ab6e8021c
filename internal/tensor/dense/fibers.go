package dense

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// fiberStarts returns the position of the first cell of each listed fiber.
func (x *Tensor) fiberStarts(mode int, fibers *tensor.Batch) []int {
	starts := make([]int, fibers.Len())
	for column, other := range tensor.Others(x.shape.Order(), mode) {
		step := x.step(other)
		for i, row := range fibers.Index[column] {
			starts[i] += int(row) * step
		}
	}
	return starts
}

// AddFibers implements tensor.Tensor: a product of the gathered fibers with z.
func (x *Tensor) AddFibers(e linalg.Engine, mode int, fibers *tensor.Batch, z, dst linalg.Matrix, touched []bool) {
	const height = linalg.BlockRows / 2
	starts := x.fiberStarts(mode, fibers)
	step := x.step(mode)
	scratch, giveBack := e.BorrowScratch(height)
	defer giveBack()
	add := func(worker int, sum linalg.Matrix, row, lo, hi int) {
		for gathered := *scratch.Get(worker); lo < hi; lo += linalg.BlockRows {
			group := starts[lo:min(hi, lo+linalg.BlockRows)]
			for i := range sum.Rows {
				cells := x.Data[(row+i)*step:]
				for f, start := range group {
					gathered.Data[f*height+i] = cells[start]
				}
			}
			e.AddMulBlock(sum, gathered.View().Part(0, len(group), 0, sum.Rows).T(), z.Slice(lo, lo+len(group)))
		}
	}
	if dst.Rows >= 4*height {
		e.Ranges(dst.Rows, min(height, e.BandHeight(dst.Rows, 1)), func(worker, lo, hi int) { add(worker, dst.Slice(lo, hi), lo, 0, len(starts)) })
	} else {
		e.Blend(dst.Data, e.SumOverBands(len(starts), dst.Rows, dst.Cols, func(worker int, band linalg.Matrix, first, lo, hi int) {
			for row := 0; row < band.Rows; row += height {
				add(worker, band.Slice(row, min(band.Rows, row+height)), first+row, lo, hi)
			}
		}).Data, 1, 1)
	}
	for row := range touched {
		touched[row] = true
	}
}

// FiberSquaredNorms implements tensor.Tensor.
func (x *Tensor) FiberSquaredNorms(p *par.Pool, mode int, fibers *tensor.Batch) []float64 {
	starts := x.fiberStarts(mode, fibers)
	step := x.step(mode)
	masses := make([]float64, fibers.Len())
	p.Ranges(len(starts), fibersPerTask(p, len(starts), linalg.BlockRows), func(_, lo, hi int) {
		for row := range x.shape.Rows[mode] {
			for f := lo; f < hi; f++ {
				value := x.Data[starts[f]+row*step]
				masses[f] += value * value
			}
		}
	})
	return masses
}

// PickFibers implements tensor.Tensor.
func (x *Tensor) PickFibers(_ *par.Pool, mode int, fractions []float64) *tensor.Batch {
	others := tensor.Others(x.shape.Order(), mode)
	fibers := tensor.NewBatch(len(others), len(fractions))
	for i, fraction := range fractions {
		rest := scan.FractionOf(len(x.Data)/x.shape.Rows[mode], fraction)
		for column, other := range slices.Backward(others) {
			fibers.Index[column][i] = uint32(rest % x.shape.Rows[other])
			rest /= x.shape.Rows[other]
		}
	}
	return fibers
}

// fibersPerTask is most, unless that would leave threads idle.
func fibersPerTask(p *par.Pool, fibers, most int) int {
	return max(1, min(most, par.CeilDiv(fibers, p.Threads())))
}
