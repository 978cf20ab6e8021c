package linalg

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// ZerosOf returns a matrix of zeros as NewOf does, but clears a large one in parallel. The first touch of its pages is then
// shared among the threads too.
func ZerosOf[T kernel.Float](p *par.Pool, rows, cols int) Of[T] {
	const bytesPerTask = 2 << 20
	var m Of[T]
	if rows*cols < bytesPerTask/8 {
		return NewOf[T](rows, cols)
	}
	m.ReshapeToFill(rows, cols)
	raw := mem.Bytes(m.Data)
	p.Ranges(len(raw), bytesPerTask, func(_, lo, hi int) { clear(raw[lo:hi]) })
	return m
}

// Zeros returns a Matrix of zeros, cleared in parallel if it is large.
func (e Engine) Zeros(rows, cols int) Matrix { return ZerosOf[float64](e.Pool, rows, cols) }

// Clone returns a copy of m, made in parallel.
func (e Engine) Clone(m Matrix) (clone Matrix) {
	clone.ReshapeToFill(m.Rows, m.Cols)
	e.Copy(clone, m)
	return clone
}

// Picked returns a copy of the listed rows of m.
func (e Engine) Picked(m Matrix, rows []uint32) (picked Matrix) {
	picked.ReshapeToFill(len(rows), m.Cols)
	e.EachBlock(len(rows), func(_, lo, hi int) { picked.Slice(lo, hi).Pick(m, rows[lo:hi]) })
	return picked
}

// Scratch returns a workspace of BlockRows×cols for each worker, which is allocated on first use.
func (e Engine) Scratch(cols int) par.Local[Matrix] {
	return par.NewLocal(e.Pool, func() *Matrix {
		m := New(BlockRows, cols)
		return &m
	})
}

// Blocks keeps the workspaces of Scratch from one call of a short step to the next. The zero value is ready for use.
type Blocks struct {
	pool   *par.Pool
	cols   int
	blocks par.Local[Matrix]
}

// Scratch is Engine.Scratch, but returns the workspaces of the last call, with their contents, if the pool and cols are the same.
func (b *Blocks) Scratch(e Engine, cols int) par.Local[Matrix] {
	if b.pool != e.Pool || b.cols != cols {
		*b = Blocks{pool: e.Pool, cols: cols, blocks: e.Scratch(cols)}
	}
	return b.blocks
}
