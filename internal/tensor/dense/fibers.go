package dense

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// fiberStarts returns the position in Data of the first cell of each listed fiber.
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
				cells := x.Data[(row+i)*stride:]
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
	stride := x.stride(mode)
	squaredNorms := make([]float64, fibers.Len())
	p.Ranges(len(starts), fibersPerTask(p, len(starts), linalg.BlockRows), func(_, lo, hi int) {
		for row := range x.shape.Rows[mode] {
			for f := lo; f < hi; f++ {
				value := x.Data[starts[f]+row*stride]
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
		rest := scan.FractionOf(len(x.Data)/x.shape.Rows[mode], fraction)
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

// slab views the tensor as a three-way array of (earlier modes) × mode × (later modes), and returns the matrix at index i of the
// earlier modes.
func (x *Tensor) slab(mode, i int) linalg.View {
	rows := x.shape.Rows[mode]
	stride := x.stride(mode)
	return linalg.View{Rows: rows, Cols: stride, RowStep: stride, ColStep: 1, Data: x.Data[i*rows*stride:]}
}

// eachFiberBlock visits the fibers [lo, hi) of a mode, numbered in row-major order of the other modes. It calls body with a view
// whose rows are up to linalg.BlockRows consecutive fibers, and with the number of the first of them.
func (x *Tensor) eachFiberBlock(mode, lo, hi int, body func(fibers linalg.View, at int)) {
	rows := x.shape.Rows[mode]
	stride := x.stride(mode)
	for lo < hi {
		fibers := linalg.View{Rows: min(linalg.BlockRows, hi-lo), Cols: rows, RowStep: rows, ColStep: 1}
		if stride == 1 {
			fibers.Data = x.Data[lo*rows:]
		} else {
			fibers = x.slab(mode, lo/stride).T().Part(lo%stride, min(fibers.Rows, stride-lo%stride), 0, rows)
		}
		body(fibers, lo)
		lo += fibers.Rows
	}
}

// GramTimes implements tensor.Tensor.
func (x *Tensor) GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix {
	scratch := e.Scratch(v.Cols)
	return e.SumOver(len(x.Data)/v.Rows, v.Rows, v.Cols, func(worker int, sum linalg.Matrix, lo, hi int) {
		block := *scratch.Get(worker)
		x.eachFiberBlock(mode, lo, hi, func(fibers linalg.View, _ int) {
			e.MulBlock(block, fibers, v)
			e.AddMulBlock(sum, fibers.T(), block)
		})
	})
}

// AddAllFibers implements tensor.Local.
func (x *Tensor) AddAllFibers(e linalg.Engine, mode int, z linalg.Matrix, rowsOf tensor.RowsOf) linalg.Matrix {
	rows := x.shape.Rows[mode]
	order := x.shape.Order()
	scratch := e.Scratch(z.Cols)
	return e.SumOverBands(len(x.Data)/rows, rows, z.Cols, func(worker int, band linalg.Matrix, row, lo, hi int) {
		block := *scratch.Get(worker)
		cells := tensor.NewBatch(order, linalg.BlockRows)
		coordinates := cells.Columns(tensor.Others(order, mode))
		picks := make([]uint32, linalg.BlockRows)
		stride := x.stride(mode)
		x.eachFiberBlock(mode, lo, hi, func(fibers linalg.View, at int) {
			for i := range fibers.Rows {
				x.readCell(cells, i, (at+i)/stride*stride*rows+(at+i)%stride)
			}
			rowsOf(picks[:fibers.Rows], coordinates.Slice(0, fibers.Rows))
			block.Pick(z, picks[:fibers.Rows])
			e.AddMulBlock(band, fibers.T().Part(row, band.Rows, 0, fibers.Rows), block)
		})
	})
}

// TransformFibers calls transform on a copy of each fiber of a mode, and writes the changed copy back. The calls run in parallel.
func (x *Tensor) TransformFibers(p *par.Pool, mode int, transform func(worker int, fiber []float64)) {
	rows := x.shape.Rows[mode]
	// Neighbouring fibers share cache lines, so they are copied out together.
	group := fibersPerTask(p, len(x.Data)/rows, 16)
	buffers := par.NewLocal(p, func() *[]float64 {
		buffer := make([]float64, group*rows)
		return &buffer
	})
	p.Ranges(len(x.Data)/rows, group, func(worker, lo, hi int) {
		buffer := *buffers.Get(worker)
		x.eachFiberBlock(mode, lo, hi, func(fibers linalg.View, _ int) {
			for row := range rows {
				for f := range fibers.Rows {
					buffer[f*rows+row] = fibers.Data[f*fibers.RowStep+row*fibers.ColStep]
				}
			}
			for f := range fibers.Rows {
				transform(worker, buffer[f*rows:][:rows])
			}
			for row := range rows {
				for f := range fibers.Rows {
					fibers.Data[f*fibers.RowStep+row*fibers.ColStep] = buffer[f*rows+row]
				}
			}
		})
	})
}
