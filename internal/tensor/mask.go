package tensor

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// Masked is what a masked tensor stores in a cell that a fit must leave out. It is −0, so every product reads it as a zero.
var Masked = math.Copysign(0, -1)

// IsMasked tells a Masked from a zero that is data.
func IsMasked(value float64) bool { return math.Float64bits(value) == 1<<63 }

// Mask says which cells of a tensor a model is not fitted to.
type Mask struct {
	// Incomplete says that the data lacks some cells, and Unlisted that those which are not stored are among them.
	Incomplete, Unlisted bool
	// Observed is the number of cells that the data has, the held ones included.
	Observed float64
	// Holdout is nil if no cell is held out.
	Holdout *Holdout
}

// Holdout is the known cells that are kept out of a fit. The tensor has gaps for those that it stores.
type Holdout struct {
	*Pattern
	// Classes has the class of each row of each mode.
	Classes [][]uint8
	// Stored has the stored cells of the pattern as they were. Unless the mask is Unlisted, that includes its gaps.
	Stored Summer
	// Cells is the number of known cells in the pattern, and Squares the sum of the squares of their values.
	Cells, Squares float64
}

// Summer is a list of cells that can be summed over.
type Summer interface {
	// SumCells adds what term returns for consecutive batches of the cells.
	SumCells(p *par.Pool, term func(worker int, cells *Batch) linalg.DoubleDouble) linalg.DoubleDouble
}

// Holds reports whether item i of cells is in the pattern. Their columns are the modes in cyclic order from first.
func (h *Holdout) Holds(cells *Batch, first, i int) bool {
	sum := 0
	for k, column := range cells.Index {
		sum += int(h.Classes[(first+k)%len(h.Classes)][column[i]])
	}
	return h.Held[sum%Classes]
}

// Incomplete reports whether the data lacks some cells.
func (s *Shape) Incomplete() bool { return s.Mask != nil && s.Mask.Incomplete }

// Unlisted reports whether the cells that are not stored are unknown.
func (s *Shape) Unlisted() bool { return s.Mask != nil && s.Mask.Unlisted }

// Holdout returns the cells that are held out, or nil.
func (s *Shape) Holdout() *Holdout {
	if s.Mask == nil {
		return nil
	}
	return s.Mask.Holdout
}

// Observed is the number of cells that the data has a value for.
func (s *Shape) Observed() float64 {
	if s.Mask == nil {
		return Cells(s.Dims)
	}
	return s.Mask.Observed
}

// Fitted returns the number of the cells that a model is fitted to, and the sum of their squares.
func (s *Shape) Fitted() (cells, squares float64) {
	if holdout := s.Holdout(); holdout != nil {
		return s.Observed() - holdout.Cells, s.Norm*s.Norm - holdout.Squares
	}
	return s.Observed(), s.Norm * s.Norm
}
