package dense

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// fiberStarts returns the position among the values of the first cell of each listed fiber.
func (x *Tensor) fiberStarts(mode int, fibers *tensor.Batch) []int {
	starts := make([]int, fibers.Len())
	for column, other := range tensor.Others(x.shape.Order(), mode) {
		stride := x.stride(other)
		for i, row := range fibers.Index[column] {
			starts[i] += int(row) * stride
		}
	}
	return starts
}

// AddFibers implements tensor.Tensor. It gathers the fibers into blocks, and multiplies each block by its rows of z.
func (x *Tensor) AddFibers(e linalg.Engine, mode int, fibers *tensor.Batch, z, dst linalg.Matrix, touched []bool) {
	const height = linalg.BlockRows / 2
	starts := x.fiberStarts(mode, fibers)
	stride := x.stride(mode)
	scratch := x.gathered.Scratch(e, height)
	add := func(worker int, sum linalg.Matrix, row, lo, hi int) {
		for gathered := *scratch.Get(worker); lo < hi; lo += linalg.BlockRows {
			group := starts[lo:min(hi, lo+linalg.BlockRows)]
			for i := range sum.Rows {
				x.pick(gathered.Data[i:], height, (row+i)*stride, group)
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

// pick sets dst[f·step] to the value at the position offset + starts[f], for each f.
func (x *Tensor) pick(dst []float64, step, offset int, starts []int) {
	if unit := x.Multiplier(); x.Singles != nil {
		pickFrom(dst, step, x.Singles[offset:], starts, unit)
	} else {
		pickFrom(dst, step, x.Data[offset:], starts, unit)
	}
}

func pickFrom[T kernel.Float](dst []float64, step int, values []T, starts []int, unit float64) {
	for f, start := range starts {
		dst[f*step] = float64(values[start]) * unit
	}
}

// DotFibers implements tensor.Local.
func (x *Tensor) DotFibers(e linalg.Engine, mode int, fibers *tensor.Batch, v linalg.Matrix) linalg.Matrix {
	starts, stride := x.fiberStarts(mode, fibers), x.stride(mode)
	products, scratch := e.Zeros(len(starts), v.Cols), e.Scratch(linalg.BlockRows)
	e.Ranges(len(starts), linalg.BlockRows, func(worker, lo, hi int) {
		for gathered, row := *scratch.Get(worker), 0; row < v.Rows; row += linalg.BlockRows {
			rows := min(linalg.BlockRows, v.Rows-row)
			for i := range rows {
				x.pick(gathered.Row(i), 1, (row+i)*stride, starts[lo:hi])
			}
			e.AddMulBlock(products.Slice(lo, hi), gathered.View().Part(0, rows, 0, hi-lo).T(), v.Slice(row, row+rows))
		}
	})
	return products
}

// FiberSquaredNorms implements tensor.Tensor.
func (x *Tensor) FiberSquaredNorms(p *par.Pool, mode int, fibers *tensor.Batch) []float64 {
	starts := x.fiberStarts(mode, fibers)
	stride := x.stride(mode)
	squaredNorms := make([]float64, fibers.Len())
	p.Ranges(len(starts), fibersPerTask(p, len(starts), linalg.BlockRows), func(_, lo, hi int) {
		for row := range x.shape.Rows[mode] {
			for f := lo; f < hi; f++ {
				value := x.At(starts[f] + row*stride)
				squaredNorms[f] += value * value
			}
		}
	})
	return squaredNorms
}

// PickFibers implements tensor.Tensor.
func (x *Tensor) PickFibers(_ *par.Pool, mode int, fractions []float64) *tensor.Batch {
	others := tensor.Others(x.shape.Order(), mode)
	fibers := tensor.NewBatch(len(others), len(fractions))
	for i, fraction := range fractions {
		rest := scan.FractionOf(x.Len()/x.shape.Rows[mode], fraction)
		for column, other := range slices.Backward(others) {
			fibers.Index[column][i] = uint32(rest % x.shape.Rows[other])
			rest /= x.shape.Rows[other]
		}
	}
	return fibers
}

// fibersPerTask returns how many fibers to give each task: most, or fewer if that would leave threads idle.
func fibersPerTask(p *par.Pool, fibers, most int) int {
	return max(1, min(most, par.CeilDiv(fibers, p.Threads())))
}
