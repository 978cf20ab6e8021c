package csf

import (
	"encoding/binary"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// Tensor is a sparse tensor that is stored as one CSF tree for each mode.
type Tensor struct {
	// Trees[m] has mode m at its root. One tree may be allocated but not yet filled, so a caller outside this package
	// must call IndexAllModes before it reads any tree but the first.
	Trees []*Tree
	// Mapped says that the arrays of the trees lie in a mapped file, and must not be written to.
	Mapped bool
	// AdviseAccess, if not nil, is called with true before the trees are read at random places, and with false when reading
	// goes back to being sequential. The reader of a mapped file passes this advice on to the operating system.
	AdviseAccess func(scattered bool)

	shape  tensor.Shape
	masses scan.CumulativeSquares
	// deferred is the transposition that will fill the tree of mode deferredRoot. It is nil once all trees are filled.
	deferred *transposer
	// scatterSpace is the workspace of AddFibers, and ttmcSpace is the workspace of EachTTMc.
	scatterSpace ScatterSpace
	ttmcSpace    []byte
}

// deferredRoot is the root mode of the tree that is built last. In memory that tree is filled only on first use,
// because exact rounds never read it when modes 0 and 1 share a paired pass.
const deferredRoot = 1

// IndexAllModes implements tensor.CSF.
func (x *Tensor) IndexAllModes(p *par.Pool) {
	if x.deferred != nil {
		x.deferred.fill(p)
		x.deferred = nil
	}
}

// tree returns the tree of a root mode, and fills it first if it was deferred.
func (x *Tensor) tree(p *par.Pool, root int) *Tree {
	if root == deferredRoot {
		x.IndexAllModes(p)
	}
	return x.Trees[root]
}

// isDeferred reports whether the tree of a root mode is allocated but not yet filled.
func (x *Tensor) isDeferred(root int) bool { return root == deferredRoot && x.deferred != nil }

// New returns the tensor that has the given trees, whose arrays lie in memory.
func New(shape tensor.Shape, trees []*Tree) *Tensor { return &Tensor{Trees: trees, shape: shape} }

// NewMapped returns the tensor that has the given trees, whose arrays lie in a mapped file.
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

// IndexBytes returns the size of the trees in bytes, whether they lie in memory or in a mapped file.
func (x *Tensor) IndexBytes() int {
	total := 0
	for _, t := range x.Trees {
		total += t.bytes()
	}
	return total
}

// AdviseRandomAccess tells x.Expect that the trees will be read at random places until done is called.
func (x *Tensor) AdviseRandomAccess() (done func()) {
	if x.AdviseAccess == nil {
		return func() {}
	}
	x.AdviseAccess(true)
	return func() { x.AdviseAccess(false) }
}

// fibersOf returns the tree that holds the fibers of a mode, which is the tree that has the mode as its leaf mode.
func (x *Tensor) fibersOf(p *par.Pool, mode int) *Tree { return x.tree(p, (mode+1)%len(x.Trees)) }

// Stored implements tensor.Tensor.
func (x *Tensor) Stored() int { return x.Trees[0].nodes(len(x.Trees) - 1) }

// ReadValues implements scan.List.
func (x *Tensor) ReadValues(dst []float64, from int) { x.Trees[0].readValues(dst, from) }

// readValues fills dst with the values of the consecutive entries that start at position from.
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

// readRows writes the coordinates of the entries [lo, hi) into dst, with one column for each level and a last column
// for the leaf mode.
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

// MapValues replaces each nonzero value v by f(v), which must not be 0. Values that a tree stores one by one in memory
// are changed in place. A table of values, or the values in a mapped file, are replaced by a new array from store.
func (x *Tensor) MapValues(p *par.Pool, store mem.Store, f func(float64) float64) (err error) {
	for root, t := range x.Trees {
		if x.isDeferred(root) && !t.Entries.Coded {
			continue // the transposition will copy the new values from its source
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

// Extremes implements scan.Editable.
func (x *Tensor) Extremes(p *par.Pool) (least, greatest float64) {
	return scan.Extremes(p, x.Trees[0].Entries.Values)
}
