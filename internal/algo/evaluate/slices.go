package evaluate

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

const (
	// A slice of more than heavySlice stored cells is cut among the threads. Cells are read cellsPerRead at a time.
	heavySlice, cellsPerRead = 1 << 16, 16 * linalg.BlockRows
	mostRowsPerTask          = 8
)

// slicing is one pass over the slices of a mode. It lists either the fitted cells, or the gaps, which it takes from all cells.
type slicing struct {
	*Cells
	tensor.Slices
	mode   int
	others Summands
	adders par.Local[adder]
	// listsGaps says which. slice then has the sums over a whole slice, and held those over its part in the pattern.
	listsGaps bool
	slice     Sums
	held      byClass
}

// EachSlice calls use, side by side, with the sums over the fitted cells of each slice of a mode that this process
// holds. It may change them. Whatever it writes by row, the result's Gather then completes.
func (c *Cells) EachSlice(mode int, t Summands, use func(worker, row int, sums Sums)) tensor.Slices {
	shape := c.x.Shape()
	fitted, _ := shape.Fitted()
	s := &slicing{
		Cells: c, Slices: c.x.Slices(c.Pool, mode), mode: mode, others: t.of(tensor.Others(shape.Order(), mode)...),
		adders: par.NewLocal(c.Pool, func() *adder { return c.newAdder(t) }),
	}
	_, isSparse := c.x.(tensor.Sparse)
	s.listsGaps = !shape.Incomplete() || isSparse && !shape.Unlisted() || !isSparse && 2*fitted > tensor.Cells(shape.Dims)
	if s.listsGaps {
		s.slice = c.overSlice(t, mode)
	}
	if s.listsGaps && c.pattern != nil {
		s.held = c.overPattern(t, mode)
	}
	s.run(use)
	return s.Slices
}

func (s *slicing) run(use func(worker, row int, sums Sums)) {
	first, end := s.Owned()
	rowsPerTask := max(1, min(mostRowsPerTask, (end-first)/(mostRowsPerTask*s.Threads())))
	s.Ranges(end-first, rowsPerTask, func(worker, lo, hi int) {
		sums := s.adders.Get(worker).sums
		for row := first + lo; row < first+hi; row++ {
			if cells := s.listed(row); cells <= heavySlice {
				clear(sums.all.Data)
				s.addCells(worker, sums, row, 0, cells)
				use(worker, row, s.finish(sums, row))
			}
		}
	})
	for _, b := range heavyBatches(first, end, s.listed, len(s.adders.Get(0).sums.all.Data)) {
		s.runBatch(b, use)
	}
}

// listed is the number of a slice's cells that must be looked at.
func (s *slicing) listed(row int) int {
	if !s.x.Shape().Incomplete() {
		return 0
	}
	return s.Len(row)
}

func (s *slicing) addCells(worker int, sums Sums, row, lo, hi int) {
	a := s.adders.Get(worker)
	for ; lo < hi; lo += cellsPerRead {
		s.Read(a.cells, row, lo, min(hi, lo+cellsPerRead), s.listsGaps)
		if s.pattern != nil {
			a.cells.Keep(func(i int) bool { return !s.inPattern(a.cells, s.mode, i) })
		}
		a.add(sums, s.others, a.cells.Index[1:])
	}
}

// finish turns the sums over a slice's listed cells into those over its fitted ones.
func (s *slicing) finish(sums Sums, row int) Sums {
	if !s.listsGaps {
		return sums
	}
	s.Blend(sums.all.Data, s.slice.all.Data, -1, 1)
	if s.pattern != nil {
		s.Blend(sums.all.Data, s.held.Padded(int(s.pattern.Classes[s.mode][row])), 1, -1)
	}
	if sums.Cells() < 1 {
		clear(sums.all.Data) // only rounding is left
	}
	return sums
}
