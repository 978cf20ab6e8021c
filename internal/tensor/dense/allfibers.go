package dense

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// asMatrix returns the values as a row-major matrix with the given number of columns.
func (x *Tensor) asMatrix(columns int) linalg.Operand {
	return linalg.Operand{Rows: x.Len() / columns, Cols: columns, RowStep: columns, ColStep: 1, Values: x.Values}
}

// fibersOf returns the matrix whose rows are the fibers of a mode, in row-major order of the other modes.
func (x *Tensor) fibersOf(mode int) linalg.Tall {
	rows, stride := x.shape.Rows[mode], x.stride(mode)
	if stride == 1 {
		return x.asMatrix(rows).Tall()
	}
	// For each index of the earlier modes, the fibers are the columns of a matrix of consecutive values.
	all := x.asMatrix(stride)
	return linalg.Tall{Rows: x.Len() / rows, Cols: rows, Blocks: func(lo, hi, height int, body func(linalg.Operand, int)) {
		for lo < hi {
			count := min(height, hi-lo, stride-lo%stride)
			body(all.Part(lo/stride*rows, rows, lo%stride, count).T(), lo)
			lo += count
		}
	}}
}

// GramTimes implements tensor.Fibered.
func (x *Tensor) GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix {
	scratch, all := e.Scratch(v.Cols), x.fibersOf(mode)
	return e.SumOver(all.Rows, v.Rows, v.Cols, func(worker int, sum linalg.Matrix, lo, hi int) {
		block := *scratch.Get(worker)
		all.Blocks(lo, hi, linalg.BlockRows, func(fibers linalg.Operand, _ int) {
			e.MulOperand(worker, block, fibers, v, false)
			e.MulOperand(worker, sum, fibers.T(), block, true)
		})
	})
}

// eachAssigned calls body for the blocks of the fibers [lo, hi) of a mode, with the rows that rowsOf assigns to them.
func (x *Tensor) eachAssigned(mode, lo, hi int, rowsOf tensor.RowsOf, body func(fibers linalg.Operand, rows []uint32)) {
	order, length, stride := x.shape.Order(), x.shape.Rows[mode], x.stride(mode)
	cells, rows := tensor.NewBatch(order, linalg.BlockRows), make([]uint32, linalg.BlockRows)
	coordinates := cells.Columns(tensor.Others(order, mode))
	x.fibersOf(mode).Blocks(lo, hi, linalg.BlockRows, func(fibers linalg.Operand, at int) {
		for i := range fibers.Rows {
			x.readCell(cells, i, (at+i)/stride*stride*length+(at+i)%stride)
		}
		rowsOf(rows[:fibers.Rows], coordinates.Slice(0, fibers.Rows))
		body(fibers, rows[:fibers.Rows])
	})
}

// AddAllFibers implements tensor.Local.
func (x *Tensor) AddAllFibers(e linalg.Engine, mode int, z linalg.Matrix, rowsOf tensor.RowsOf) linalg.Matrix {
	length, scratch := x.shape.Rows[mode], e.Scratch(z.Cols)
	return e.SumOverBands(x.Len()/length, length, z.Cols, func(worker int, band linalg.Matrix, row, lo, hi int) {
		x.eachAssigned(mode, lo, hi, rowsOf, func(fibers linalg.Operand, rows []uint32) {
			e.MulOperand(worker, band, fibers.T().Part(row, band.Rows, 0, fibers.Rows), scratch.Get(worker).Pick(z, rows), true)
		})
	})
}

// DotAllFibers implements tensor.Local.
func (x *Tensor) DotAllFibers(e linalg.Engine, mode int, v linalg.Matrix, height int, rowsOf tensor.RowsOf) linalg.Matrix {
	scratch, ones := e.Scratch(v.Cols), linalg.Ones(v.Cols)
	return e.SumOver(x.Len()/v.Rows, height, v.Cols, func(worker int, sum linalg.Matrix, lo, hi int) {
		x.eachAssigned(mode, lo, hi, rowsOf, func(fibers linalg.Operand, rows []uint32) {
			e.MulOperand(worker, *scratch.Get(worker), fibers, v, false)
			e.Spread(sum.Data, scratch.Get(worker).Data, rows, ones.Data)
		})
	})
}

// TransformFibers calls transform on a copy of each fiber of a mode, and writes the changed copy back. The calls run in parallel.
// The tensor must have its values in Data.
func (x *Tensor) TransformFibers(p *par.Pool, mode int, transform func(worker int, fiber []float64)) {
	rows := x.shape.Rows[mode]
	// Neighbouring fibers share cache lines, so they are copied out together.
	group := fibersPerTask(p, x.Len()/rows, 16)
	buffers := par.NewLocal(p, func() *[]float64 {
		buffer := make([]float64, group*rows)
		return &buffer
	})
	p.Ranges(x.Len()/rows, group, func(worker, lo, hi int) {
		buffer := *buffers.Get(worker)
		x.fibersOf(mode).Blocks(lo, hi, group, func(fibers linalg.Operand, _ int) {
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
