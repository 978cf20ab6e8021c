// Package tensor defines what the storage formats and the decomposition methods share: Shape, Batch, and the interfaces through
// which a method reads a tensor. The formats are the packages beneath this one (coo, csf, compact, dense and distributed), and this
// package imports none of them.
//
// These terms are used throughout.
//
// A cell is one position in the tensor. The stored cells are those that the format holds a value for: the entries of a sparse
// tensor, or every cell of a dense one.
//
// A slice of a mode is the set of cells that have one index in that mode. Empty slices are left out of the computation, and the
// other slices are numbered from 0. Such a number is called a row, since each has one row of the mode's factor matrix. Shape maps
// rows back to the slices of the input.
//
// A fiber of a mode is the vector of cells whose indices agree in all the other modes. The unfolding X₍ₙ₎ of mode n is the matrix
// whose columns are the fibers of mode n.
//
// The MTTKRP (matricised tensor times Khatri-Rao product) of mode n is X₍ₙ₎·Z, where Z is the Khatri-Rao product of the other
// modes' factors. A round is one ALS iteration, which updates each factor once.
//
// A cell is observed if the data gives its value, and missing otherwise. A held-out cell is observed, but is kept out of the fit
// so that it can test the model. A masked cell is one that is missing or held out.
package tensor

import (
	"errors"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// Tensor is the interface that every decomposition method needs of its input. If the tensor is distributed over MPI processes,
// the operations that read it are collective, and every process receives the whole result.
type Tensor interface {
	Shape() *Shape
	// Bytes returns the memory that the tensor occupies, not counting mapped files.
	Bytes() int
	// PlanMTTKRP returns a plan for the exact MTTKRPs of a CP decomposition. One plan serves any rank.
	PlanMTTKRP(e linalg.Engine) MTTKRPPlan

	// Slices returns a reader of the stored cells, grouped by their slice in the mode.
	Slices(p *par.Pool, mode int) Slices

	// Stored returns the number of stored cells: the entries of a sparse tensor, or all cells of a dense tensor.
	Stored() int
	// PickCells returns one stored cell for each fraction in [0, 1]: of n stored cells, the one at position ⌊fraction·n⌋. With
	// bySquares it returns instead the cell at which the cumulative sum of the squared values passes that fraction of the total.
	// Uniform random fractions then draw each cell in proportion to its square.
	PickCells(p *par.Pool, fractions []float64, bySquares bool) *Batch
	// LookUp sets the value of each item of cells to the tensor's value at the item's coordinate.
	LookUp(p *par.Pool, cells *Batch)
	// Summer sums over the stored cells.
	Summer
}

// Fibered is a tensor whose fibers can be looked up in every mode, which the sampled methods and some starts need. A Compact tensor is not.
type Fibered interface {
	Tensor
	// AddFibers computes a sampled MTTKRP. It adds Σ x_f·z_f to dst, where the column x_f is the fiber of the mode at coordinate
	// f of fibers, and z_f is row f of z. Unless touched is nil, it sets touched[i] for each row i of dst that may have changed.
	AddFibers(e linalg.Engine, mode int, fibers *Batch, z, dst linalg.Matrix, touched []bool)
	// GramTimes returns X·Xᵀ·v, where X is the unfolding of the mode.
	GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix
	// FiberSquaredNorms returns the squared norm of each listed fiber of the mode.
	FiberSquaredNorms(p *par.Pool, mode int, fibers *Batch) []float64
	// PickFibers returns the coordinates of one stored fiber of the mode for each fraction in [0, 1]: of n stored fibers, the one
	// at position ⌊fraction·n⌋. Uniform random fractions therefore give a uniform sample of the stored fibers.
	PickFibers(p *par.Pool, mode int, fractions []float64) *Batch
}

// Slices reads the stored cells of a tensor one slice at a time, for the slices of one mode.
type Slices interface {
	// Owned returns the range [lo, hi) of the rows whose slices this process holds.
	Owned() (lo, hi int)
	// EachRange cuts the owned rows into consecutive ranges, and calls use with each. Len and Read serve only the rows of the present range.
	EachRange(use func(lo, hi int))
	// Len returns the number of stored cells in the slice of a row.
	Len(row int) int
	// Read scans the stored cells at positions [lo, hi) within the slice of a row. It replaces the contents of dst with the
	// masked cells among them if masked is true, and with the unmasked cells otherwise. The columns of dst are the modes in
	// cyclic order, starting with the mode of the slices.
	Read(dst *Batch, row, lo, hi int, masked bool)
	// Gather completes m on every process, after each process has filled in the rows that Owned gave it.
	Gather(m linalg.Matrix)
}

// Sparse is a tensor that stores only some of its cells, on one process or distributed. Passes over it can run in single precision.
type Sparse interface {
	Tensor
	// InDouble and InSingle return new passes in one precision.
	InDouble(e linalg.Engine) Passes[float64, float64]
	InSingle(e linalg.Engine) Passes[float32, float32]
	// PlanPhi returns a plan for the passes that fit a Poisson model.
	PlanPhi(e linalg.Engine) PhiPlan
}

// CSF is a sparse tensor that has a CSF (compressed sparse fiber) tree for each mode.
type CSF interface {
	Sparse
	Fibered
	// IndexAllModes builds the CSF tree of every mode at once. Sampled rounds need all the trees, while exact rounds may need
	// only some. Without this call, a tree is built when it is first used.
	IndexAllModes(p *par.Pool)
	// AddFibersInSingle is AddFibers in single precision.
	AddFibersInSingle(e linalg.Engine, mode int, fibers *Batch, z, dst linalg.Of[float32], touched []bool)
}

// Compact is a sparse tensor that is stored once. It serves exact rounds.
type Compact interface {
	Sparse
	// Widening returns new passes that compute in double precision from factors in single precision.
	Widening(e linalg.Engine) Passes[float32, float64]
}

// Listed is a tensor whose stored cells this process can list.
type Listed interface {
	Shape() *Shape
	Stored() int
	// ReadCells replaces the contents of dst with the stored cells at positions [lo, hi). The stored cells are in lexicographic
	// order of their coordinates, though a Compact tensor may have its own order of modes for that.
	ReadCells(dst *Batch, lo, hi int)
}

// Whole is a tensor that one process holds, with an index of any kind.
type Whole interface {
	Tensor
	Listed
}

// Evaluating is a sparse tensor that can evaluate a CP model at its stored cells, sharing work along its fibers.
type Evaluating interface {
	Listed
	// NewEvaluator returns a function that evaluates the CP model with the given factors and unit weights. The function fills dst
	// with the model's values at the stored cells from position first on.
	NewEvaluator(e linalg.Engine, factors []linalg.Matrix) func(worker int, dst []float64, first int)
}

// Local is a Fibered tensor that one process holds in full. The Tucker methods require a Local tensor.
type Local interface {
	Fibered
	Listed
	// TTMc (tensor times matrix chain) multiplies the tensor in every other mode by the transpose of that mode's factor, and
	// returns the unfolding of the result along the given mode. The columns are ordered as in the Kronecker product of the
	// factors that Others lists, so the column index of the last of those factors varies fastest.
	TTMc(e linalg.Engine, mode int, factors []linalg.Matrix) linalg.Matrix
	// EachTTMc computes the TTMc of each mode in turn and passes it to use, which may replace that mode's factor. It stops at the
	// first error that use returns. A dense tensor ignores the precision, and always works in double precision.
	EachTTMc(e linalg.Engine, factors []linalg.Matrix, precision linalg.Precision, use UseTTMc) error
	// DotFibers returns the matrix whose row f is x_fᵀ·v, where the column x_f is the fiber of the mode at coordinate f of fibers.
	DotFibers(e linalg.Engine, mode int, fibers *Batch, v linalg.Matrix) linalg.Matrix
	// DotAllFibers returns a matrix of the given height, whose row r is Σ x_fᵀ·v over the fibers x_f of the mode to which rowsOf assigns r.
	DotAllFibers(e linalg.Engine, mode int, v linalg.Matrix, height int, rowsOf RowsOf) linalg.Matrix
	// AddAllFibers returns Σ x_f·z_r over every fiber x_f of the mode, where z_r is the row of z that rowsOf assigns to the
	// fiber. With a hash function for rowsOf, this applies a sketch to the unfolding without forming either matrix.
	AddAllFibers(e linalg.Engine, mode int, z linalg.Matrix, rowsOf RowsOf) linalg.Matrix
}

// UseTTMc receives the TTMc of a mode, which is valid only during the call.
type UseTTMc func(mode int, ttmc linalg.Operand) error

// MTTKRPPlan computes the exact MTTKRPs of the rounds of a CP decomposition. It shares work between neighbouring modes where that
// saves time.
type MTTKRPPlan interface {
	// Begin starts a round in which the caller updates the factors in place, in rising order of mode. The caller may skip modes.
	// A dense tensor ignores the precision, and always works in double precision.
	Begin(factors []linalg.Matrix, precision linalg.Precision)
	// Update computes the MTTKRP of a mode and passes it to update, a block of rows at a time. If nextFollows is true, the
	// caller's next call must be Update of the next mode, and one pass over the tensor may then serve both modes. If nextFollows
	// is false, the bounds of the blocks do not depend on the number of threads, and update may overwrite the blocks.
	Update(mode int, nextFollows bool, update RowUpdate)
	// MTTKRP returns the whole MTTKRP of one mode in double precision, in memory that the next pass may reuse.
	MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix
	// Inner returns the inner product of the tensor and the CP model that has these factors and weights.
	Inner(factors []linalg.Matrix, weights []float64) float64
}

// SinglePlan is a plan that also works on factors that are stored in single precision.
type SinglePlan interface {
	MTTKRPPlan
	// BeginSingle is Begin, and InnerSingle is Inner, for such factors. Arithmetic in double precision is as exact on them as on any others.
	BeginSingle(factors []linalg.Of[float32], precision linalg.Precision)
	InnerSingle(factors []linalg.Of[float32], weights []float64) float64
	// UpdateSingle is Update for an update in single precision. It needs a round that BeginSingle has begun in that precision.
	UpdateSingle(mode int, nextFollows bool, update UseRows[float32])
}

// RowUpdate updates the rows of a factor that begin at row first, given the same rows of the factor's MTTKRP.
type RowUpdate = UseRows[float64]

// PhiPlan makes the passes over the tensor that a Poisson fit needs. In CP-APR, the matrix Φ of a mode is the MTTKRP of X ⊘ M,
// the elementwise quotient of the tensor X and the model M.
type PhiPlan interface {
	// Phi computes Φ for a mode, where M is the CP model with the given factors and unit weights. The result is valid until the next pass.
	// Its Logs and Inner are set only if withSums is true.
	Phi(factors []linalg.Matrix, mode int, withSums bool) Phi
}

// PhiModes returns the number of modes, from the given one on, whose Φ comes from one call of PhiPlan.Phi. Modes 0 and 1 are a pair,
// and so are 2 and 3, and so on, unless the tensor is a matrix. A Poisson fit updates the two modes of a pair from the same quotients,
// so the pairs must not depend on the index or on the number of processes.
func PhiModes(order, mode int) int {
	if order > 2 && mode%2 == 0 && mode+1 < order {
		return 2
	}
	return 1
}

// Phi is the result of one pass over X ⊘ M, the elementwise quotient of a tensor and a model.
type Phi struct {
	// Products holds the mode's MTTKRP of X ⊘ M, followed by the next mode's if the two modes are a pair.
	Products []linalg.Matrix
	// Logs is Σ x·log m and Inner is Σ x·m, over the stored cells, where x is the tensor's value and m is the model's.
	Logs, Inner float64
}

// ErrEmpty says that a tensor has no nonzeros.
var ErrEmpty = errors.New("the tensor has no nonzeros")

// RowsOf assigns a row of a matrix to each fiber, by setting rows[i] for item i of fibers. It is called from several threads at once.
type RowsOf func(rows []uint32, fibers *Batch)

// HasUnlistedZeros reports whether a tensor has observed zeros that it does not store.
func HasUnlistedZeros(x Tensor) bool {
	return !x.Shape().Unlisted() && float64(x.Stored()) < Cells(x.Shape().Dims)
}

// ThirdMode returns the mode of a tensor of order 3 that is neither a nor b. All three count from 0.
func ThirdMode(a, b int) int { return 3 - a - b }
