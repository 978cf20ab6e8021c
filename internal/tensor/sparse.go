package tensor

import (
	"encoding/binary"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// Sparse is a tensor as one fiber tree per mode.
type Sparse struct {
	// Trees[m] has mode m at its root.
	Trees []*Tree
	// Mapped says that the arrays lie in a file, and cannot be changed.
	Mapped bool
	// Expect, if not nil, is told when the trees will be read at scattered places, and when in order again.
	Expect func(scattered bool)

	shape  Shape
	masses MassIndex
}

// NewSparse returns the tensor of trees that lie in memory.
func NewSparse(shape Shape, trees []*Tree) *Sparse { return &Sparse{Trees: trees, shape: shape} }

// NewMapped returns the tensor of trees that were read from a file.
func NewMapped(shape Shape, trees []*Tree) *Sparse {
	return &Sparse{Trees: trees, Mapped: true, shape: shape}
}

// Shape implements Tensor.
func (x *Sparse) Shape() *Shape { return &x.shape }

// Bytes implements Tensor.
func (x *Sparse) Bytes() int {
	if x.Mapped {
		return 0
	}
	return x.IndexBytes()
}

// IndexBytes is the size of the trees, wherever they lie.
func (x *Sparse) IndexBytes() int {
	total := 0
	for _, t := range x.Trees {
		total += t.bytes()
	}
	return total
}

// ExpectScattered marks a spell of scattered reads, which lasts until the result is called.
func (x *Sparse) ExpectScattered() (done func()) {
	if x.Expect == nil {
		return func() {}
	}
	x.Expect(true)
	return func() { x.Expect(false) }
}

// fibersOf returns the tree whose leaf is mode.
func (x *Sparse) fibersOf(mode int) *Tree { return x.Trees[(mode+1)%len(x.Trees)] }

// Stored implements Tensor.
func (x *Sparse) Stored() int { return x.Trees[0].nodes(len(x.Trees) - 1) }

// ReadValues implements scan.List.
func (x *Sparse) ReadValues(dst []float64, from int) {
	e := &x.Trees[0].Entries
	if !e.Coded {
		copy(dst, e.Values[from:])
		return
	}
	packed, width, shift, mask, table := e.Packed[from*e.Width:], e.Width, e.RowBits&63, uint64(1)<<e.CodeBits-1, e.Values
	for i := range dst {
		dst[i] = table[binary.LittleEndian.Uint64(packed[i*width:i*width+8:i*width+8])>>shift&mask]
	}
}

// ReadCell implements scan.List.
func (x *Sparse) ReadCell(dst *Batch, i, position int) {
	t, leaf := x.Trees[0], len(x.Trees)-1
	dst.Index[leaf][i], dst.Value[i] = t.Entries.Row(position), t.Entries.Value(position)
	t.locate(dst, i, leaf-1, t.parent(leaf, position))
}

// ReadCells implements Local.
func (x *Sparse) ReadCells(dst *Batch, lo, hi int) {
	dst.Resize(hi - lo)
	t, leaf := x.Trees[0], len(x.Trees)-1
	x.ReadValues(dst.Value, lo)
	for i := range hi - lo {
		dst.Index[leaf][i] = t.Entries.Row(lo + i)
	}
	t.readAncestors(dst, leaf, lo, hi)
}

// PickCells implements Tensor.
func (x *Sparse) PickCells(p *par.Pool, fractions []float64, byMass bool) *Batch {
	return PickCells(p, x, &x.masses, fractions, byMass)
}

// SumCells implements Tensor.
func (x *Sparse) SumCells(p *par.Pool, term func(worker int, cells *Batch) linalg.Wide) linalg.Wide {
	return SumCells(p, x, term)
}

// LookUp implements Tensor.
func (x *Sparse) LookUp(p *par.Pool, cells *Batch) {
	t, rows := x.Trees[0], cells.Index[len(x.Trees)-1]
	p.Ranges(cells.Len(), LookupsPerTask, func(_, lo, hi int) {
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
func (x *Sparse) MapValues(p *par.Pool, store mem.Store, f func(float64) float64) (err error) {
	for _, t := range x.Trees {
		old := t.Entries.Values
		if t.Entries.Coded || x.Mapped {
			if t.Entries.Values, err = mem.Alloc[float64](store, len(old)); err != nil {
				return err
			}
		}
		MapValues(p, t.Entries.Values, old, f)
	}
	return nil
}

// DistinctValues returns a list that holds every value of the tensor, and perhaps some more than once.
func (x *Sparse) DistinctValues() []float64 { return x.Trees[0].Entries.Values }
