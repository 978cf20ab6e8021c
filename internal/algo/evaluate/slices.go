package evaluate

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

const (
	// A slice of more than heavySlice stored cells is divided among the threads. Cells are read cellsPerRead at a time.
	heavySlice, cellsPerRead = 1 << 16, 16 * linalg.BlockRows
	mostRowsPerTask          = 8
)

// slicing is one pass over the slices of a mode. It either visits the fitted cells of a slice, or visits the masked cells and
// subtracts their sums from the sums over the whole slice, whichever are fewer.
type slicing struct {
	*Cells
	tensor.Slices
	mode int
	// all has the factors of every mode, and others those of the other modes.
	all, others Summands
	adders      par.Local[adder]
	// subtracts says that the pass visits the masked cells. slice then has the sums over a whole slice, and held has
	// the sums over the part of a slice that is in the holdout pattern, for each class of slice.
	subtracts bool
	slice     Sums
	held      byClass
}

// EachSlice calls use, in parallel, with the sums over the fitted cells of each slice of a mode. use may change the sums.
// Under MPI a process is given only its own slices, and the result's Gather completes any matrix that use has filled by row.
func (c *Cells) EachSlice(mode int, t Summands, use func(worker, row int, sums Sums)) tensor.Slices {
	shape := c.X.Shape()
	if x, isDense := c.X.(*dense.Tensor); isDense && t.Tucker != nil && shape.Incomplete() {
		c.eachSliceOfArray(x, t, use)
		return x.Slices(c.Pool, mode)
	}
	s := &slicing{
		Cells: c, Slices: c.X.Slices(c.Pool, mode), mode: mode, all: t, others: t.of(tensor.Others(shape.Order(), mode)...),
		adders: par.NewLocal(c.Pool, func() *adder { return c.newAdder(t) }),
	}
	// Weights may be tiny, and a subtraction would then leave only rounding, so it is made only where the zeros need it.
	s.subtracts = c.mostlyFitted() && t.Terms == nil && (t.Weight == nil || !c.StoresAll())
	if s.subtracts {
		s.slice = c.overSlice(t, mode)
	}
	if s.subtracts && c.pattern != nil {
		s.held = c.overPattern(t, mode)
	}
	switch {
	case s.readsCells() && c.suitsIndicator(t):
		s.runByIndicator(use)
	case s.readsCells():
		s.EachRange(func(first, end int) { s.run(first, end, use) })
	default:
		first, end := s.Owned()
		s.run(first, end, use)
	}
	return s.Slices
}

// mostlyFitted reports whether a sum over the fitted cells is best found by subtracting the masked cells from the sum over all cells.
func (c *Cells) mostlyFitted() bool {
	shape := c.X.Shape()
	_, isSparse := c.X.(tensor.Sparse)
	return !shape.Incomplete() || isSparse && !shape.Unlisted() || !isSparse && 2*shape.FittedCells() > tensor.Cells(shape.Dims)
}

func (s *slicing) run(first, end int, use func(worker, row int, sums Sums)) {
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

// readsCells reports whether the pass must read stored cells. The sums over a holdout pattern need none.
func (s *slicing) readsCells() bool {
	return !s.subtracts || s.X.Shape().Incomplete() || s.all.Weight != nil
}

// listed returns the number of a slice's stored cells that the pass must read.
func (s *slicing) listed(row int) int {
	if !s.readsCells() {
		return 0
	}
	return s.Len(row)
}

func (s *slicing) addCells(worker int, sums Sums, row, lo, hi int) {
	a := s.adders.Get(worker)
	read := func(masked bool) {
		s.Read(a.cells, row, lo, min(hi, lo+cellsPerRead), masked)
		if s.pattern != nil {
			a.cells.Keep(func(i int) bool { return !s.inPattern(a.cells, s.mode, i) })
		}
	}
	for isIncomplete := s.X.Shape().Incomplete(); lo < hi; lo += cellsPerRead {
		switch {
		case s.all.Terms != nil:
			read(false)
			a.addTerms(sums, s.others, s.all.Linear[s.mode].Padded(row))
			if s.all.Terms.WithMasked && isIncomplete {
				read(true)
				a.addTerms(sums, s.others, s.all.Linear[s.mode].Padded(row))
			}
		case s.all.Weight != nil:
			read(false)
			a.addWeighted(sums, s.others, s.all.Outer[s.mode].Padded(row), s.subtracts)
			if s.subtracts && isIncomplete {
				read(true)
				a.add(sums, s.others, a.cells.Index[1:])
			}
		default:
			read(s.subtracts)
			a.add(sums, s.others, a.cells.Index[1:])
		}
	}
}

// finish turns the sums over the visited cells of a slice into the sums over its fitted cells.
func (s *slicing) finish(sums Sums, row int) Sums {
	if !s.subtracts {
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
