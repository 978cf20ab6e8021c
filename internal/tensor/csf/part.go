package csf

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Part is what one of several processes answers for: of each tree, the entries under a range of its roots.
// Its cells are those of the first tree.
type Part struct {
	x      *Tensor
	rowsOf func(mode int) (lo, hi int)
	// first and end bound the part's cells among the tensor's.
	first, end int
}

// Part returns the part of x that lies, for each mode's tree, under the roots that rowsOf gives.
func (x *Tensor) Part(rowsOf func(mode int) (lo, hi int)) Part {
	lo, hi := rowsOf(0)
	return Part{x: x, rowsOf: rowsOf, first: x.Trees[0].firstEntry(0, lo), end: x.Trees[0].firstEntry(0, hi)}
}

func (x *Tensor) whole() Part {
	return x.Part(func(mode int) (lo, hi int) { return 0, x.shape.Rows[mode] })
}

// Shape is that of the whole tensor.
func (p Part) Shape() *tensor.Shape { return p.x.Shape() }

// Stored is the number of the part's cells.
func (p Part) Stored() int { return p.end - p.first }

// ReadCells implements scan.List.
func (p Part) ReadCells(dst *tensor.Batch, lo, hi int) { p.x.ReadCells(dst, p.first+lo, p.first+hi) }

// ReadValues implements scan.List.
func (p Part) ReadValues(dst []float64, from int) { p.x.ReadValues(dst, p.first+from) }

// ReadCellsAt implements scan.List.
func (p Part) ReadCellsAt(dst *tensor.Batch, positions []int) {
	for i := range positions {
		positions[i] += p.first
	}
	p.x.ReadCellsAt(dst, positions)
}

// DistinctValues returns a list that holds every value of the part, and perhaps others of the tensor.
func (p Part) DistinctValues() []float64 {
	if p.x.Trees[0].Entries.Coded {
		return p.x.DistinctValues()
	}
	return p.x.DistinctValues()[p.first:p.end]
}

// fibers returns the tree of a mode's fibers, and the range of them that lies in the part.
func (p Part) fibers(pool *par.Pool, mode int) (t *Tree, first, end int) {
	t = p.x.fibersOf(pool, mode)
	lo, hi := p.rowsOf((mode + 1) % len(p.x.Trees))
	return t, t.descend(0, lo, t.fiberLevel()), t.descend(0, hi, t.fiberLevel())
}

// Fibers is the number of a mode's fibers in the part.
func (p Part) Fibers(pool *par.Pool, mode int) int {
	_, first, end := p.fibers(pool, mode)
	return end - first
}

// PickFibers returns the fibers that lie at the given fractions of the part's list.
func (p Part) PickFibers(pool *par.Pool, mode int, fractions []float64) *tensor.Batch {
	t, first, end := p.fibers(pool, mode)
	return t.pickFibers(pool, first, end, fractions)
}

// GramTimes returns the part's term of X·Xᵀ·v, X being the unfolding of mode.
func (p Part) GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix {
	t, first, end := p.fibers(e.Pool, mode)
	return t.gramTimes(e, first, end, v)
}
