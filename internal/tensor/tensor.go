// Package tensor holds a tensor in the forms that the methods need: packed
// coordinates as they are read, a sorted fiber tree per mode, or a dense array.
//
// Empty slices are numbered away, so factors here have one row per slice that
// holds a nonzero. Shape maps those rows back.
package tensor

import (
	"strconv"
	"strings"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

const (
	// MinOrder is the least number of modes.
	MinOrder = 2
	// MaxOrder is the greatest number of modes.
	MaxOrder = 16
	// MaxDim is the greatest size of a mode.
	MaxDim = 1<<32 - 1
)

// Shape describes a tensor apart from its entries.
type Shape struct {
	// Dims are the sizes of the modes, empty slices included.
	Dims []int
	// Rows are the numbers of slices that are not empty.
	Rows []int
	// Kept lists those slices, for each mode that has an empty one.
	Kept [][]uint32
	NNZ  int
	// Norm is the Frobenius norm of the stored values. They are the true values
	// divided by Scale, a power of two that keeps squares from overflowing.
	Norm, Scale float64
}

// Order is the number of modes.
func (s *Shape) Order() int { return len(s.Dims) }

// Slice returns the index, counted from 0, of the slice behind a row.
func (s *Shape) Slice(mode int, row uint32) uint32 {
	if s.Kept[mode] == nil {
		return row
	}
	return s.Kept[mode][row]
}

// Widen enlarges the sizes, which adds empty slices.
func (s *Shape) Widen(dims []int) {
	for mode, dim := range dims {
		if dim > s.Dims[mode] && s.Kept[mode] == nil {
			s.Kept[mode] = make([]uint32, s.Rows[mode])
			fillDigit(s.Kept[mode], s.Rows[mode], 1, 0)
		}
	}
	s.Dims = dims
}

// Cells is the product of sizes, as a float since it can pass 2⁶⁴.
func Cells(sizes []int) float64 {
	cells := 1.0
	for _, size := range sizes {
		cells *= float64(size)
	}
	return cells
}

// JoinSizes writes sizes with a separator between them.
func JoinSizes[T int | uint32](sizes []T, separator string) string {
	words := make([]string, len(sizes))
	for i, size := range sizes {
		words[i] = strconv.Itoa(int(size))
	}
	return strings.Join(words, separator)
}

// Others lists the modes that index the fibers of a mode, in the cyclic order
// that starts after it. A Batch of fibers has its columns in this order.
func Others(order, mode int) []int {
	others := make([]int, order-1)
	for i := range others {
		others[i] = (mode + 1 + i) % order
	}
	return others
}

// Tensor is what every method needs of its input.
type Tensor interface {
	Shape() *Shape
	// Bytes is the memory that the tensor holds, apart from mapped files.
	Bytes() int
	// NewSweeper plans the exact rounds of a CP decomposition.
	NewSweeper(e linalg.Engine, rank int) Sweeper

	// AddFibers adds x·z[f] to dst for the fiber x at each coordinate f of fibers,
	// and marks the rows of dst that this touches, unless touched is nil.
	AddFibers(e linalg.Engine, mode int, fibers *Batch, z, dst linalg.Matrix, touched []bool)
	// GramTimes returns X·Xᵀ·v, X being the unfolding of mode.
	GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix
	// FiberMasses returns the squared norms of the listed fibers.
	FiberMasses(p *par.Pool, mode int, fibers *Batch) []float64
	// PickFibers returns the stored fibers that lie at the given fractions of their list.
	PickFibers(p *par.Pool, mode int, fractions []float64) *Batch

	// Stored is the number of cells that are stored: the nonzeros, or all cells of a dense tensor.
	Stored() int
	// PickCells returns the stored cells that lie at the given fractions of their
	// list, or with byMass at those fractions of the running sum of their squares.
	PickCells(p *par.Pool, fractions []float64, byMass bool) *Batch
	// LookUp sets the values of cells from their coordinates.
	LookUp(p *par.Pool, cells *Batch)
	// SumCells adds what term returns for consecutive batches of the stored cells.
	SumCells(p *par.Pool, term func(worker int, cells *Batch) linalg.Wide) linalg.Wide
}

// Local is a tensor that one process holds whole. The Tucker methods need one.
type Local interface {
	Tensor
	// ReadCells replaces the contents of dst with the stored cells [lo, hi), which come in sorted order.
	ReadCells(dst *Batch, lo, hi int)
	// Project contracts every other mode with its factor. The result has a row per
	// row of mode, and columns in the Kronecker order of Others, the last fastest.
	Project(e linalg.Engine, mode int, factors []linalg.Matrix) linalg.Matrix
	// AddAllFibers returns Σ x·z[rowOf(f)] over every fiber x of mode, f being its coordinate.
	AddAllFibers(e linalg.Engine, mode int, z linalg.Matrix, rowOf func(fibers *Batch, i int) int) linalg.Matrix
}

// Sweeper computes the exact MTTKRPs of CP rounds, sharing work between modes where that pays.
type Sweeper interface {
	// Sweep hands the MTTKRP of each mode in turn to u, which updates factors in
	// place.
	Sweep(factors []linalg.Matrix, u Updater)
	// Inner returns the inner product of the tensor and the model of these factors and weights.
	Inner(factors []linalg.Matrix, weights []float64) float64
}

// Updater turns the MTTKRP of a mode into its new factor.
type Updater interface {
	// Begin comes when all other factors are ready.
	Begin(mode int)
	// Rows updates rows [lo, hi) of the factor from those of m. Calls run side by side, at most linalg.BlockRows each.
	Rows(worker, mode int, m linalg.Matrix, lo, hi int)
	// End comes when every row has been updated. Only for the last mode is m sure to be whole.
	End(mode int, m linalg.Matrix)
}

// Update runs u over a finished MTTKRP.
func Update(e linalg.Engine, u Updater, mode int, m linalg.Matrix) {
	u.Begin(mode)
	e.EachBlock(m.Rows, func(worker, lo, hi int) { u.Rows(worker, mode, m, lo, hi) })
	u.End(mode, m)
}

// weightedInner returns the inner product of a tensor and a CP model from one MTTKRP, which it changes, and that mode's factor.
func weightedInner(e linalg.Engine, m, factor linalg.Matrix, weights []float64) float64 {
	e.ScaleColumns(m, weights)
	return e.Inner(m, factor)
}
