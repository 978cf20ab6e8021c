// Package csf is a tensor as one sorted fiber tree per mode: building the trees from sorted
// coordinates, and the passes over them. It knows no file and no other process; its arrays come from a mem.Store.
package csf

import (
	"encoding/binary"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// Tensor is a tensor as one fiber tree per mode.
type Tensor struct {
	// Trees[m] has mode m at its root. Call IndexAllModes before reading them from outside.
	Trees []*Tree
	// Mapped says that the arrays lie in a file, and cannot be changed.
	Mapped bool
	// Expect, if not nil, is told when the trees will be read at scattered places, and when in order again.
	Expect func(scattered bool)

	shape  tensor.Shape
	masses scan.MassIndex
	// unfilled, if not nil, is to fill the last tree.
	deferred *transposer
}

// deferredRoot is the one that is built last. Exact rounds do without it when the first two modes share a pass.
const deferredRoot = 1

// IndexAllModes implements tensor.Sparse.
func (x *Tensor) IndexAllModes(p *par.Pool) {
	if x.deferred != nil {
		x.deferred.fill(p)
		x.deferred = nil
	}
}

// tree returns that of a root mode, whole.
func (x *Tensor) tree(p *par.Pool, root int) *Tree {
	if root == deferredRoot {
		x.IndexAllModes(p)
	}
	return x.Trees[root]
}

// isDeferred reports whether the tree of a root mode has only its sizes so far.
func (x *Tensor) isDeferred(root int) bool { return root == deferredRoot && x.deferred != nil }

// New returns the tensor of trees that lie in memory.
func New(shape tensor.Shape, trees []*Tree) *Tensor { return &Tensor{Trees: trees, shape: shape} }

// NewMapped returns the tensor of trees that were read from a file.
func NewMapped(shape tensor.Shape, trees []*Tree) *Tensor {
	return &Tensor{Trees: trees, Mapped: true, shape: shape}
}

// Shape implements tensor.Tensor.
func (x *Tensor) Shape() *tensor.Shape { return &x.shape }

// Bytes implements tensor.Tensor.
func (x *Tensor) Bytes() int {
	if x.Mapped {
		return 0
	}
	return x.IndexBytes()
}

// IndexBytes is the size of the trees, wherever they lie.
func (x *Tensor) IndexBytes() int {
	total := 0
	for _, t := range x.Trees {
		total += t.bytes()
	}
	return total
}

// AdviseRandomAccess marks a spell of scattered reads, which lasts until the result is called.
func (x *Tensor) AdviseRandomAccess() (done func()) {
	if x.Expect == nil {
		return func() {}
	}
	x.Expect(true)
	return func() { x.Expect(false) }
}

// fibersOf returns the tree whose leaf is mode.
func (x *Tensor) fibersOf(p *par.Pool, mode int) *Tree { return x.tree(p, (mode+1)%len(x.Trees)) }

// Stored implements tensor.Tensor.
func (x *Tensor) Stored() int { return x.Trees[0].nodes(len(x.Trees) - 1) }

// ReadValues implements scan.List.
func (x *Tensor) ReadValues(dst []float64, from int) { x.Trees[0].readValues(dst, from) }

func (t *Tree) readValues(dst []float64, from int) {
	e := &t.Entries
	if !e.Coded {
		copy(dst, e.Values[from:])
		return
	}
	packed := e.Packed[from*e.Width:]
	width := e.Width
	shift := e.RowBits & 63
	mask := uint64(1)<<e.CodeBits - 1
	table := e.Values
	for i := range dst {
		dst[i] = table[binary.LittleEndian.Uint64(packed)>>shift&mask]
		packed = packed[width:]
	}
}

// ReadCellsAt implements scan.List.
func (x *Tensor) ReadCellsAt(dst *tensor.Batch, positions []int) {
	t, leaf := x.Trees[0], len(x.Trees)-1
	for i, position := range positions {
		dst.Index[leaf][i] = t.Entries.Row(position)
		dst.Value[i] = t.Entries.Value(position)
	}
	t.toParents(leaf, positions)
	t.readPaths(dst, leaf-1, positions)
}

// ReadCells implements tensor.Local.
func (x *Tensor) ReadCells(dst *tensor.Batch, lo, hi int) {
	dst.Resize(hi - lo)
	x.ReadValues(dst.Value, lo)
	x.Trees[0].readRows(dst, lo, hi)
}

// readRows writes the rows on the paths to the entries [lo, hi), a column for each level.
func (t *Tree) readRows(dst *tensor.Batch, lo, hi int) {
	leaf := len(t.Children)
	for i := range hi - lo {
		dst.Index[leaf][i] = t.Entries.Row(lo + i)
	}
	t.readAncestors(dst, leaf, lo, hi)
}

// PickCells implements tensor.Tensor.
func (x *Tensor) PickCells(p *par.Pool, fractions []float64, byMass bool) *tensor.Batch {
	return scan.Pick(p, x, &x.masses, fractions, byMass)
}

// SumCells implements tensor.Tensor.
func (x *Tensor) SumCells(p *par.Pool, term func(worker int, cells *tensor.Batch) linalg.DoubleDouble) linalg.DoubleDouble {
	return scan.Sum(p, x, term)
}

// LookUp implements tensor.Tensor.
func (x *Tensor) LookUp(p *par.Pool, cells *tensor.Batch) {
	t := x.Trees[0]
	rows := cells.Index[len(x.Trees)-1]
	p.Ranges(cells.Len(), scan.LookupsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			first, count := t.find(cells, i)
			cells.Value[i] = 0
			if at := searchRow(&t.Entries, first, first+count, rows[i]); at < first+count && t.Entries.Row(at) == rows[i] {
				cells.Value[i] = t.Entries.Value(at)
			}
		}
	})
}

// MapValues replaces each value v by f(v), which is not 0. The trees of a mapped
// file that has no table of values get their new values from store.
func (x *Tensor) MapValues(p *par.Pool, store mem.Store, f func(float64) float64) (err error) {
	for root, t := range x.Trees {
		if x.isDeferred(root) && !t.Entries.Coded {
			continue // it will copy the new values
		}
		old := t.Entries.Values
		if t.Entries.Coded || x.Mapped {
			t.Entries.Values, err = mem.Alloc[float64](store, len(old))
			if err != nil {
				return err
			}
		}
		scan.MapValues(p, t.Entries.Values, old, f)
	}
	return nil
}

// DistinctValues returns a list that holds every value of the tensor, and perhaps some more than once.
func (x *Tensor) DistinctValues() []float64 { return x.Trees[0].Entries.Values }
