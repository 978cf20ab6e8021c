package dense

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// slab returns the i-th matrix of the tensor seen as (modes before) × mode × (modes after).
func (x *Tensor) slab(mode, i int) linalg.View {
	rows := x.shape.Rows[mode]
	step := x.step(mode)
	return linalg.View{Rows: rows, Cols: step, RowStep: step, ColStep: 1, Data: x.Data[i*rows*step:]}
}

// eachFiberBlock calls body with blocks of the fibers of a mode, as the rows of
// a view, for the fibers [lo, hi) in the order of the remaining modes.
func (x *Tensor) eachFiberBlock(mode, lo, hi int, body func(fibers linalg.View, at int)) {
	rows := x.shape.Rows[mode]
	step := x.step(mode)
	for lo < hi {
		fibers := linalg.View{Rows: min(linalg.BlockRows, hi-lo), Cols: rows, RowStep: rows, ColStep: 1}
		if step == 1 {
			fibers.Data = x.Data[lo*rows:]
		} else {
			fibers = x.slab(mode, lo/step).T().Part(lo%step, min(fibers.Rows, step-lo%step), 0, rows)
		}
		body(fibers, lo)
		lo += fibers.Rows
	}
}

// Contract multiplies each fiber of a mode by u, which has a row per row of the mode.
func (x *Tensor) Contract(e linalg.Engine, mode int, u linalg.Matrix) *Tensor {
	dims := slices.Clone(x.shape.Rows)
	dims[mode] = u.Cols
	y := toFill(e.Pool, dims)
	step := x.step(mode)
	count := len(x.Data) / u.Rows
	scratch, giveBack := e.BorrowScratch(u.Cols)
	defer giveBack()
	e.Ranges(count, min(4*linalg.BlockRows, e.BandHeight(count, 1)), func(worker, lo, hi int) {
		block := *scratch.Get(worker)
		x.eachFiberBlock(mode, lo, hi, func(fibers linalg.View, at int) {
			e.MulBlock(block, fibers, u)
			for i := range fibers.Rows {
				cells := y.Data[(at+i)/step*step*u.Cols+(at+i)%step:]
				for j, value := range block.Row(i) {
					cells[j*step] = value
				}
			}
		})
	})
	return y
}

// TTMc implements tensor.Local.
func (x *Tensor) TTMc(e linalg.Engine, mode int, factors []linalg.Matrix) linalg.Matrix {
	for other := range slices.Backward(factors) {
		if other != mode {
			x = x.Contract(e, other, factors[other])
		}
	}
	unfolded := e.Zeros(x.shape.Rows[mode], len(x.Data)/x.shape.Rows[mode])
	e.Ranges(unfolded.Rows, par.CeilDiv(scan.CellsPerTask, unfolded.Cols), func(_, lo, hi int) { x.unfoldRows(unfolded, mode, lo, hi) })
	return unfolded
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
		step := x.step(mode)
		x.eachFiberBlock(mode, lo, hi, func(fibers linalg.View, at int) {
			for i := range fibers.Rows {
				x.readCell(cells, i, (at+i)/step*step*rows+(at+i)%step)
			}
			rowsOf(picks[:fibers.Rows], coordinates.Slice(0, fibers.Rows))
			block.Pick(z, picks[:fibers.Rows])
			e.AddMulBlock(band, fibers.T().Part(row, band.Rows, 0, fibers.Rows), block)
		})
	})
}

// eachUnfolded pairs each cell with its place in the rows [lo, hi) of the unfolding of a mode.
func (x *Tensor) eachUnfolded(mode, lo, hi int, pair func(position, row, column int)) {
	rows := x.shape.Rows[mode]
	after := x.step(mode)
	before := len(x.Data) / (rows * after)
	for b := range before {
		for row := lo; row < hi; row++ {
			for a := range after {
				pair((b*rows+row)*after+a, row, a*before+b)
			}
		}
	}
}

// Unfold returns the tensor with a row per row of mode, and columns in the Kronecker order of Others.
func (x *Tensor) Unfold(mode int) linalg.Matrix {
	m := linalg.New(x.shape.Rows[mode], len(x.Data)/x.shape.Rows[mode])
	x.unfoldRows(m, mode, 0, m.Rows)
	return m
}

func (x *Tensor) unfoldRows(dst linalg.Matrix, mode, lo, hi int) {
	x.eachUnfolded(mode, lo, hi, func(position, row, column int) { dst.Set(row, column, x.Data[position]) })
}

// Fold is the inverse of Unfold.
func Fold(dims []int, mode int, m linalg.Matrix) *Tensor {
	x := New(dims, nil)
	x.eachUnfolded(mode, 0, m.Rows, func(position, row, column int) { x.Data[position] = m.At(row, column) })
	return x
}

// TransformFibers replaces each fiber of a mode by what transform leaves in it.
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
