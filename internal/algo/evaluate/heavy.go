package evaluate

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// piece is the cells [lo, hi) of the slice of a row.
type piece struct{ row, lo, hi int }

// batch is some heavy slices whose pieces are summed in one parallel loop. The pieces of slice i begin at starts[i].
type batch struct {
	pieces []piece
	starts []int
}

// heavyBatches groups the heavy slices of the rows [first, end). The sums of a piece take the given number of floats, and a
// batch has as many pieces as linalg.PartialFloats has room for.
func heavyBatches(first, end int, listed func(row int) int, floats int) (batches []batch) {
	const leastPiece = 4 * cellsPerRead
	for row := first; row < end; row++ {
		cells := listed(row)
		if cells <= heavySlice {
			continue
		}
		size := max(leastPiece, par.CeilDiv(cells, linalg.MostParts(floats)))
		if len(batches) == 0 || (len(batches[len(batches)-1].pieces)+par.CeilDiv(cells, size))*floats > linalg.PartialFloats {
			batches = append(batches, batch{})
		}
		b := &batches[len(batches)-1]
		b.starts = append(b.starts, len(b.pieces))
		for lo := 0; lo < cells; lo += size {
			b.pieces = append(b.pieces, piece{row, lo, min(cells, lo+size)})
		}
	}
	return batches
}

func (s *slicing) runBatch(b batch, use func(worker, row int, sums Sums)) {
	like := s.adders.Get(0).sums.all
	room := linalg.PartialSums[float64](s.Engine, len(b.pieces), len(like.Data))
	sumsOf := func(piece int) Sums {
		all := like
		all.Data = room[piece]
		return Sums{all}
	}
	s.For(len(b.pieces), func(worker, i int) {
		p := b.pieces[i]
		clear(sumsOf(i).all.Data)
		s.addCells(worker, sumsOf(i), p.row, p.lo, p.hi)
	})
	s.For(len(b.starts), func(worker, slice int) {
		first := b.starts[slice]
		row, sums := b.pieces[first].row, sumsOf(first)
		for i := first + 1; i < len(b.pieces) && b.pieces[i].row == row; i++ {
			s.Blend(sums.all.Data, sumsOf(i).all.Data, 1, 1)
		}
		use(worker, row, s.finish(sums, row))
	})
}
