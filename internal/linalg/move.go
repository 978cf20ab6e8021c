package linalg

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
)

// A matrix is consumed in this number of slabs, and MovingShare is about the share of it that is then held twice.
const (
	slabs       = 32
	MovingShare = 2.0 / slabs
)

// Consume calls move for every block of rows of a tall matrix, in parallel, and discards the matrix's memory as it goes. A caller that
// moves the rows to a new matrix thus never holds both matrices whole. m must not be used afterwards.
func Consume[T kernel.Float](e Engine, m Of[T], move func(worker, lo, hi int)) {
	const leastSlabRows = 256 * BlockRows
	height := max(leastSlabRows, m.Rows/(slabs*BlockRows)*BlockRows)
	for first := 0; first < m.Rows; first += height {
		end := min(m.Rows, first+height)
		e.EachBlock(end-first, func(worker, lo, hi int) { move(worker, first+lo, first+hi) })
		// The earlier slabs are named again, since only whole huge pages are discarded, and one page may hold several slabs.
		mem.Discard(m.Slice(0, end).Data)
	}
}

// Moved returns m in the precision D, with the given number of columns. Further columns are 0. It consumes m.
func Moved[D, S kernel.Float](e Engine, m Of[S], cols int) (moved Of[D]) {
	moved.ReshapeToFill(m.Rows, cols)
	Consume(e, m, func(_, lo, hi int) {
		clear(moved.Slice(lo, hi).Data)
		CopyRows(moved.Slice(lo, hi), m.Slice(lo, hi))
	})
	return moved
}

// CopyRows copies the leading columns that two matrices with the same number of rows both have, on the calling thread.
func CopyRows[D, S kernel.Float](dst Of[D], src Of[S]) {
	cols := min(dst.Cols, src.Cols)
	for i := range src.Rows {
		row := dst.Row(i)[:cols]
		for j, x := range src.Row(i)[:cols] {
			row[j] = D(x)
		}
	}
}
