package coo

import (
	"sort"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// List reads the entries of some blocks by their positions, with rows in place of their indices.
type List struct {
	blocks    []*Block
	numbering Numbering
	// starts has the position of each block's first entry, and then the number of entries.
	starts []int
}

// NewList returns the list of the entries of the blocks.
func NewList(blocks []*Block, numbering Numbering) *List {
	l := &List{blocks: blocks, numbering: numbering, starts: make([]int, len(blocks)+1)}
	for i, b := range blocks {
		l.starts[i+1] = l.starts[i] + b.count
	}
	return l
}

// Shape describes the tensor of the entries.
func (l *List) Shape() *tensor.Shape { return &l.numbering.Shape }

// Stored returns the number of entries.
func (l *List) Stored() int { return l.starts[len(l.blocks)] }

// Locate returns the block that has the entry at a position, and the entry's position in that block.
func (l *List) Locate(position int) (block, entry int) {
	block = sort.SearchInts(l.starts, position+1) - 1
	return block, position - l.starts[block]
}

// FirstIndex returns the index in the first mode of the entry at a position, as the input gave it.
func (l *List) FirstIndex(position int) uint32 {
	block, entry := l.Locate(position)
	return l.blocks[block].Index(0, entry)
}

// ReadCells replaces the contents of dst with the entries at the positions [lo, hi).
func (l *List) ReadCells(dst *tensor.Batch, lo, hi int) {
	dst.Resize(0)
	for block, entry := l.Locate(lo); dst.Len() < hi-lo; block, entry = block+1, 0 {
		l.blocks[block].AppendTo(dst, entry, min(l.blocks[block].count, entry+hi-lo-dst.Len()))
	}
	for mode, indices := range dst.Index {
		l.numbering.Renumber(mode, indices)
	}
}

// FromStored returns the coordinates of the given number of entries, zeros included. read fills dst, which has the right length, with
// the entries at the positions [lo, hi).
func FromStored(p *par.Pool, dims []int, entries int, store mem.Store, read func(dst *tensor.Batch, lo, hi int)) (*Coordinates, error) {
	return Build(p, dims, par.CeilDiv(entries, BlockEntries), store, true, func(dst *tensor.Batch, i int) {
		lo, hi := i*BlockEntries, min(entries, (i+1)*BlockEntries)
		dst.Resize(hi - lo)
		read(dst, lo, hi)
	})
}

// SortedBy returns the stored cells of a tensor with their rows in the given order of modes, and sorted by them. Each step of the
// sort calls newStore for the memory of its output.
func SortedBy(p *par.Pool, x tensor.Listed, modes []int, newStore func() mem.Store) (*Coordinates, error) {
	rows := make([]int, len(modes))
	places := make([]int, len(modes))
	for place, mode := range modes {
		rows[place], places[mode] = x.Shape().Rows[mode], place
	}
	c, err := FromStored(p, rows, x.Stored(), newStore(), func(dst *tensor.Batch, lo, hi int) { x.ReadCells(dst.Columns(places), lo, hi) })
	if err == nil {
		mem.Reclaim(c.Len()) // the caller may have dropped x
		_, err = c.Sort(p, newStore)
	}
	return c, err
}
