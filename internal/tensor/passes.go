package tensor

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
)

// Passes computes the MTTKRPs of a sparse tensor from factors of the type F, in arithmetic of the type A.
type Passes[F, A kernel.Float] interface {
	// Load sets the factors. Afterwards the caller may change a factor in place, but only while Each passes it that factor's MTTKRP.
	Load(factors []linalg.Of[F])
	// Each computes the MTTKRP of a mode and passes it to use, as MTTKRPPlan.Update does.
	Each(mode int, nextFollows bool, use UseRows[A])
	// Whole returns the whole MTTKRP of a mode, in memory that the next pass may reuse.
	Whole(mode int) linalg.Of[A]
	// FirstSharing returns the first of the consecutive modes, up to the given one, that always share a pass.
	FirstSharing(mode int) int
	// Inner returns the inner product of the tensor and the CP model that has the factors and these weights.
	Inner(weights []float64) float64
}

// PartPasses are the passes over the part of a distributed tensor that one process holds.
type PartPasses[F, A kernel.Float] interface {
	Passes[F, A]
	// Share computes this process's share of the MTTKRP of a mode. If nextFollows is true, it may pass the process's own rows to use.
	Share(mode int, nextFollows bool, use UseRows[A]) Share[A]
}

// Share is one process's share of an MTTKRP.
type Share[T kernel.Float] struct {
	// Rows has a row for every row of the mode. If Partial is true, they are terms that must be summed over the processes. Otherwise the
	// rows that the process owns are complete, and the others are not set.
	Rows    linalg.Of[T]
	Partial bool
	// Used says that the rows which the process owns have already been passed on.
	Used bool
}

// UseRows receives the rows of an MTTKRP that begin at row first, and may overwrite them. Calls run in parallel, each with at
// most linalg.BlockRows rows.
type UseRows[T kernel.Float] func(worker, first int, rows linalg.Of[T])

// OnAll calls the function on every block of rows of a finished MTTKRP, in parallel.
func (use UseRows[T]) OnAll(e linalg.Engine, mttkrp linalg.Of[T]) {
	e.EachBlock(mttkrp.Rows, func(worker, lo, hi int) { use(worker, lo, mttkrp.Slice(lo, hi)) })
}

// OnBlocks calls the function on every block of some rows that begin at row first, on the calling thread.
func (use UseRows[T]) OnBlocks(worker, first int, rows linalg.Of[T]) {
	for lo := 0; lo < rows.Rows; lo += linalg.BlockRows {
		use(worker, first+lo, rows.Slice(lo, min(rows.Rows, lo+linalg.BlockRows)))
	}
}

// CopyInto returns the function that copies the rows to their place in dst.
func CopyInto[T kernel.Float](dst linalg.Of[T]) UseRows[T] {
	return func(_, first int, rows linalg.Of[T]) { copy(dst.Slice(first, first+rows.Rows).Data, rows.Data) }
}
