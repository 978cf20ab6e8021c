package model

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// CellsPerRead is a number of cells for which a Read spends little of its time on getting ready, and whose values stay in the cache.
const CellsPerRead = 1 << 15

// Array is a model as the array of all its cells, in row-major order. It computes a block of fibers of the last mode with one matrix product.
type Array struct {
	e    linalg.Engine
	m    Model
	dims []int
	// columns is the transpose of the last factor, with the weights of a CP model. A further cache line lets a product begin at any column.
	columns linalg.Matrix
}

// NewArray returns the array of a model, whose cells must be fewer than 2⁶³.
func NewArray(e linalg.Engine, m Model) *Array {
	weights, factors := m.Parts()
	last := factors[len(factors)-1]
	a := &Array{e: e, m: m, dims: Dims(m), columns: linalg.New(last.Cols, last.Rows+kernel.Line)}
	linalg.Pack(a.columns, last.Operand().T())
	for r := 0; m.Kind() == KindCP && r < last.Cols; r++ {
		e.Blend(a.columns.Padded(r), a.columns.Padded(r), weights[r], 0)
	}
	return a
}

// Reader reads an Array on one thread, and keeps its workspace from one read to the next.
type Reader struct {
	*Array
	fibers               *tensor.Batch
	coefficients, values linalg.Matrix
	// contraction is nil for a CP model.
	contraction *Contraction
}

// NewReader returns a Reader for the calling thread.
func (a *Array) NewReader() *Reader {
	r := &Reader{Array: a, fibers: tensor.NewBatch(len(a.dims)-1, 0), coefficients: linalg.New(0, a.columns.Rows)}
	if a.m.Kind() == KindTucker {
		r.contraction = AsTucker(a.m).NewContraction(a.e)
	}
	return r
}

// Readers returns a Reader for each worker of the array's engine.
func (a *Array) Readers() par.Local[Reader] { return par.NewLocal(a.e.Pool, a.NewReader) }

// Read fills dst with the values of consecutive cells from the position from on.
func (r *Reader) Read(dst []float64, from int) {
	const blockFloats = 1 << 12
	length := r.dims[len(r.dims)-1]
	r.findCoefficients(from/length, (from+len(dst)-1)/length+1)
	height := max(r.e.TileRows, blockFloats/length/r.e.TileRows*r.e.TileRows)
	r.values.ReshapeToFill(min(height, r.fibers.Len()), min(length, len(dst)))
	for fiber, column := 0, from%length; len(dst) > 0; column = 0 {
		// A part of a fiber is a block of its own.
		count, width := 1, min(length-column, len(dst))
		if width == length {
			count = min(height, len(dst)/length)
		}
		r.e.Multiply(kernel.Product[float64]{
			C: r.values.Data, A: r.coefficients.Data[fiber*r.coefficients.Stride:], B: r.columns.Data[column:],
			M: count, N: kernel.Pad(width), K: r.coefficients.Cols,
			CStride: r.values.Stride, BStride: r.columns.Stride, ARow: r.coefficients.Stride, ACol: 1,
		})
		if width == r.values.Stride {
			dst = dst[copy(dst, r.values.Data[:count*width]):]
		} else {
			for i := range count {
				dst = dst[copy(dst, r.values.Row(i)[:width]):]
			}
		}
		fiber += count
	}
}

// findCoefficients finds, for each of the fibers [first, end) of the last mode, the vector by which columns is multiplied.
func (r *Reader) findCoefficients(first, end int) {
	last := len(r.dims) - 1
	r.fibers.Resize(end - first)
	tensor.CellIndices(r.fibers, r.dims[:last], first)
	r.coefficients.Resize(end - first)
	if r.contraction != nil {
		r.contraction.Coefficients(r.coefficients, r.fibers.Index, 0, end-first)
		return
	}
	_, factors := r.m.Parts()
	KhatriRaoRows(r.e, r.coefficients, factors[:last], r.fibers, 0, end-first)
}

// Full returns the values of m at every cell, as a dense tensor.
func Full(e linalg.Engine, m Model) *dense.Tensor {
	x, readers := dense.New(Dims(m), nil), NewArray(e, m).Readers()
	e.Ranges(len(x.Data), CellsPerRead, func(worker, lo, hi int) { readers.Get(worker).Read(x.Data[lo:hi], lo) })
	return x
}
