package tensor

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// Masked is the value that is stored in a cell that is missing or held out. It is −0, so every product reads the cell as a zero
// and no kernel needs a masked version.
var Masked = math.Copysign(0, -1)

// IsMasked reports whether a stored value is Masked (−0), as opposed to any observed value, +0 included.
func IsMasked(value float64) bool { return math.Float64bits(value) == 1<<63 }

// Mask describes the cells that are left out of a fit because they are missing or held out.
type Mask struct {
	// Incomplete is true if any cell is missing. Unlisted is true if every cell that is not stored is missing; otherwise such a
	// cell is an observed zero.
	Incomplete, Unlisted bool
	// Observed is the number of observed cells, the held-out cells included.
	Observed float64
	// Holdout is nil if no cell is held out.
	Holdout *Holdout
}

// Holdout describes the observed cells that are held out of a fit. Where the tensor stores such a cell, its value there is Masked.
type Holdout struct {
	*Pattern
	// Classes has the class of each row of each mode.
	Classes [][]uint8
	// Stored holds the original values of the stored cells that are in the pattern. Unless Mask.Unlisted is true, it also holds
	// the pattern's missing cells, with the value Masked.
	Stored Summer
	// Cells returns the number of observed cells in the pattern. Its first call may visit every index of every mode, so it is left
	// until a run is known to fit in memory.
	Cells func() float64
	// FittedSquares is the sum of the squares of the values outside the pattern.
	FittedSquares float64
}

// Summer is a list of cells that can be summed over.
type Summer interface {
	// SumCells calls term on consecutive batches that together hold all the cells, and returns the sum of the results. The calls
	// run in parallel.
	SumCells(p *par.Pool, term func(worker int, cells *Batch) linalg.DoubleDouble) linalg.DoubleDouble
}

// ContainsRows reports whether item i of cells is in the pattern. The indices in cells are rows, and its columns are the modes in cyclic
// order, starting with the mode first.
func (h *Holdout) ContainsRows(cells *Batch, first, i int) bool {
	sum := 0
	for k, column := range cells.Index {
		sum += int(h.Classes[(first+k)%len(h.Classes)][column[i]])
	}
	return h.HeldOut[sum%Classes]
}

// Incomplete reports whether any cell is missing.
func (s *Shape) Incomplete() bool { return s.Mask != nil && s.Mask.Incomplete }

// Unlisted reports whether the cells that are not stored are missing, rather than observed zeros.
func (s *Shape) Unlisted() bool { return s.Mask != nil && s.Mask.Unlisted }

// Holdout returns the cells that are held out, or nil.
func (s *Shape) Holdout() *Holdout {
	if s.Mask == nil {
		return nil
	}
	return s.Mask.Holdout
}

// Observed returns the number of observed cells, the held-out cells included.
func (s *Shape) Observed() float64 {
	if s.Mask == nil {
		return Cells(s.Dims)
	}
	return s.Mask.Observed
}

// FittedCells returns the number of cells that a model is fitted to, which are those that are observed and not held out.
func (s *Shape) FittedCells() float64 {
	if holdout := s.Holdout(); holdout != nil {
		return s.Observed() - holdout.Cells()
	}
	return s.Observed()
}

// FittedSquares returns the sum of the squares of the values of the fitted cells.
func (s *Shape) FittedSquares() float64 {
	if holdout := s.Holdout(); holdout != nil {
		return holdout.FittedSquares
	}
	return s.Norm * s.Norm
}
