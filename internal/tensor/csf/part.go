package csf

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// Part is the share of a tensor that one of several processes works on: in each tree, the entries under a range of
// roots. The trees have different root modes, so a Part has different cells in each tree. The methods that list cells
// use those of tree 0.
type Part struct {
	x      *Tensor
	rowsOf func(mode int) (lo, hi int)
	// The part's cells are the entries [first, end) of tree 0.
	first, end int
}

// Part returns the part of x that has the roots rowsOf(mode) of the tree of each mode.
func (x *Tensor) Part(rowsOf func(mode int) (lo, hi int)) Part {
	lo, hi := rowsOf(0)
	return Part{x: x, rowsOf: rowsOf, first: x.Trees[0].firstEntry(0, lo), end: x.Trees[0].firstEntry(0, hi)}
}

func (x *Tensor) whole() Part {
	return x.Part(func(mode int) (lo, hi int) { return 0, x.shape.Rows[mode] })
}

// Shape returns the shape of the whole tensor.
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

// Extremes returns bounds on the part's values, which are those of the whole tensor if the values are dictionary encoded.
func (p Part) Extremes(pool *par.Pool) (least, greatest float64) {
	if entries := &p.x.Trees[0].Entries; !entries.Coded {
		return scan.Extremes(pool, entries.Values[p.first:p.end])
	}
	return p.x.Extremes(pool)
}

// fibers returns the tree that holds the fibers of a mode, and the range of those fibers that lies in the part.
func (p Part) fibers(pool *par.Pool, mode int) (t *Tree, first, end int) {
	t = p.x.fibersOf(pool, mode)
	lo, hi := p.rowsOf((mode + 1) % len(p.x.Trees))
	return t, t.descend(0, lo, t.fiberLevel()), t.descend(0, hi, t.fiberLevel())
}

// Fibers returns the number of nonempty fibers of a mode in the part.
func (p Part) Fibers(pool *par.Pool, mode int) int {
	_, first, end := p.fibers(pool, mode)
	return end - first
}

// PickFibers returns, for each fraction f, the coordinates of fiber ⌊f·n⌋ of the part's n nonempty fibers of a mode.
func (p Part) PickFibers(pool *par.Pool, mode int, fractions []float64) *tensor.Batch {
	t, first, end := p.fibers(pool, mode)
	return t.pickFibers(pool, first, end, fractions)
}

// GramTimes returns the part's term of X·Xᵀ·v, where X is the unfolding of mode. The term is Σ x·xᵀ·v over the part's
// fibers x.
func (p Part) GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix {
	t, first, end := p.fibers(e.Pool, mode)
	return t.gramTimes(e, first, end, v)
}
