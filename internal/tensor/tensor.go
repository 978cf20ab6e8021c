// Package tensor has the words that all forms of tensor and the methods share: Shape, Batch, and the
// interfaces through which the methods read a tensor. The forms are the packages beneath it, and it imports none of them.
//
// Empty slices are numbered away, so factors here have one row per slice that
// holds a nonzero. Shape maps those rows back.
package tensor

import (
	"errors"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// Tensor is what every method needs of its input.
type Tensor interface {
	Shape() *Shape
	// Bytes is the memory that the tensor holds, apart from mapped files.
	Bytes() int
	// PlanMTTKRP plans the exact rounds of a CP decomposition, of any rank.
	PlanMTTKRP(e linalg.Engine) MTTKRPPlan

	// AddFibers adds x·z[f] to dst for the fiber x at each coordinate f of fibers,
	// and marks the rows of dst that this touches, unless touched is nil.
	AddFibers(e linalg.Engine, mode int, fibers *Batch, z, dst linalg.Matrix, touched []bool)
	// GramTimes returns X·Xᵀ·v, X being the unfolding of mode.
	GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix
	// FiberSquaredNorms returns the squared norms of the listed fibers.
	FiberSquaredNorms(p *par.Pool, mode int, fibers *Batch) []float64
	// PickFibers returns the stored fibers that lie at the given fractions of their list.
	PickFibers(p *par.Pool, mode int, fractions []float64) *Batch

	// Slices returns the stored cells by the slices of a mode.
	Slices(p *par.Pool, mode int) Slices

	// Stored is the number of cells that are stored: the nonzeros, or all cells of a dense tensor.
	Stored() int
	// PickCells returns the stored cells that lie at the given fractions of their
	// list, or with byMass at those fractions of the running sum of their squares.
	PickCells(p *par.Pool, fractions []float64, bySquares bool) *Batch
	// LookUp sets the values of cells from their coordinates.
	LookUp(p *par.Pool, cells *Batch)
	// Summer sums over the stored cells.
	Summer
}

// Slices reads where the stored cells of each slice of one mode lie.
type Slices interface {
	// Owned returns the rows whose slices this process holds.
	Owned() (lo, hi int)
	// Len is the number of a slice's stored cells.
	Len(row int) int
	// Read replaces the contents of dst with those of a slice's cells [lo, hi) that are gaps, or with those that are not.
	// Its columns are the modes in cyclic order from this one.
	Read(dst *Batch, row, lo, hi int, masked bool)
	// Gather completes a matrix of which each process has filled the rows that it owns.
	Gather(m linalg.Matrix)
}

// Sparse is a tensor that is held as trees, whose passes may be in single precision.
type Sparse interface {
	Tensor
	// IndexAllModes builds now what sampled rounds need and exact ones may not. Otherwise that is built on first use.
	IndexAllModes(p *par.Pool)
	// PlanPhi plans the passes of a Poisson fit.
	PlanPhi(e linalg.Engine) PhiPlan
	// AddFibersInSingle is AddFibers in float32.
	AddFibersInSingle(e linalg.Engine, mode int, fibers *Batch, z, dst linalg.Of[float32], touched []bool)
}

// Local is a tensor that one process holds whole. The Tucker methods need one.
type Local interface {
	Tensor
	// ReadCells replaces the contents of dst with the stored cells [lo, hi), which come in sorted order.
	ReadCells(dst *Batch, lo, hi int)
	// TTMc contracts every other mode with its factor. The result has a row per
	// row of mode, and columns in the Kronecker order of Others, the last fastest.
	TTMc(e linalg.Engine, mode int, factors []linalg.Matrix) linalg.Matrix
	// AddAllFibers returns Σ x·z[r] over every fiber x of mode, r being the row that rowsOf gives it.
	AddAllFibers(e linalg.Engine, mode int, z linalg.Matrix, rowsOf RowsOf) linalg.Matrix
}

// LocalCSF is a sparse tensor that one process holds whole.
type LocalCSF interface {
	Local
	// NewEvaluator returns a function that fills dst with the values of the CP model of some factors, at the stored cells from first on.
	NewEvaluator(e linalg.Engine, factors []linalg.Matrix) func(worker int, dst []float64, first int)
}

// MTTKRPPlan computes the exact MTTKRPs of CP rounds, and shares work between neighbouring modes where that saves time.
type MTTKRPPlan interface {
	// Begin starts a round that updates the factors in place, in rising order of mode. Some modes may be left out.
	// A dense tensor ignores the precision, and always works in double.
	Begin(factors []linalg.Matrix, precision linalg.Precision)
	// Update computes the MTTKRP of a mode and passes it to update, a block of rows at a time. With nextFollows the caller
	// promises that its next call is Update of the next mode, so that one pass over the tensor may serve both modes.
	// Without nextFollows, the blocks are the consecutive ranges of linalg.BlockRows rows, and update may change them.
	Update(mode int, nextFollows bool, update RowUpdate)
	// MTTKRP returns the whole MTTKRP of one mode in double precision, in memory that the next pass may reuse.
	MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix
	// Inner returns the inner product of the tensor and the CP model that has these factors and weights.
	Inner(factors []linalg.Matrix, weights []float64) float64
}

// RowUpdate updates the rows of a factor that begin at row first, given the same rows of the factor's MTTKRP.
// Calls run in parallel, each with at most linalg.BlockRows rows.
type RowUpdate func(worker, first int, mttkrp linalg.Matrix)

// Apply calls the update on every block of rows of a finished MTTKRP.
func (update RowUpdate) Apply(e linalg.Engine, mttkrp linalg.Matrix) {
	e.EachBlock(mttkrp.Rows, func(worker, lo, hi int) { update(worker, lo, mttkrp.Slice(lo, hi)) })
}

// PhiPlan makes the passes of a Poisson fit.
type PhiPlan interface {
	// Phi makes a pass over X/M, M being the model of the factors. Its result lasts until the next pass.
	Phi(factors []linalg.Matrix, mode int) Phi
}

// Phi is what a pass over X/M finds.
type Phi struct {
	// Products has the MTTKRP of the mode, and that of the next if the two share a pass.
	Products []linalg.Matrix
	// Logs is Σ x·log m, and Inner is Σ x·m.
	Logs, Inner float64
}

// WeightedInner returns the inner product of a tensor and a CP model from one MTTKRP, which it changes, and that mode's factor.
func WeightedInner(e linalg.Engine, m, factor linalg.Matrix, weights []float64) float64 {
	e.ScaleColumns(m, weights)
	return e.Inner(m, factor)
}

// ErrEmpty says that a tensor has no nonzeros.
var ErrEmpty = errors.New("the tensor has no nonzeros")

// RowsOf writes a row of some matrix for each of a batch of fibers. Calls run side by side.
type RowsOf func(rows []uint32, fibers *Batch)
