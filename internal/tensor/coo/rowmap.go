package coo

import (
	"math/bits"
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// rowMap maps the indices of a mode's non-empty slices to consecutive rows.
type rowMap struct {
	base uint32
	rows int
	// kept lists the non-empty slices. It is nil if no slice is empty.
	kept []uint32
	// present has a bit for each slice, which is set if the slice is not empty, and before[w] counts the set bits in the words
	// before word w. Both are nil if so few slices are in use that a binary search of kept is the better choice.
	present []uint64
	before  []uint32
}

// UsedSlices lists the slices of a mode that hold an entry, counted from 0.
func (c *Coordinates) UsedSlices(p *par.Pool, mode int, store mem.Store) []uint32 {
	buffers := par.NewLocal(p, func() *[]uint32 { return new([]uint32) })
	used := NewSliceSet(c.Dims[mode], c.Len(), c.Base)
	p.For(len(c.Blocks), func(worker, block int) {
		indices, count := &c.Blocks[block].columns[mode], c.Blocks[block].count
		if worthBitmap(int(indices.high-indices.low), count) && used.covers(indices.low, indices.high) {
			return
		}
		buffer := buffers.Get(worker)
		*buffer = mem.Resize(*buffer, count)
		indices.unpack(*buffer, 0)
		used.Add(*buffer)
		mem.ReleaseEvery(store, block)
	})
	return used.Sorted()
}

// worthBitmap reports whether a bitmap of dim bits has no more words than there are entries to mark in it.
func worthBitmap(dim, entries int) bool { return dim/64 <= entries }

// Union returns the numbers that are in any of the lists, sorted and without repeats.
func Union(lists [][]uint32) []uint32 {
	all := slices.Concat(lists...)
	slices.Sort(all)
	return slices.Compact(all)
}

func newRowMap(used []uint32, dim int, base uint32) *rowMap {
	m := &rowMap{base: base, rows: len(used)}
	if len(used) == dim {
		return m
	}
	m.kept = used
	if worthBitmap(dim, len(used)) {
		m.present = make([]uint64, par.CeilDiv(dim, 64))
		m.before = make([]uint32, len(m.present))
		for row, slice := range slices.Backward(used) {
			m.present[slice/64] |= 1 << (slice % 64)
			m.before[slice/64] = uint32(row)
		}
	}
	return m
}

// renumber turns indices of the input into rows.
func (m *rowMap) renumber(indices []uint32) {
	base := m.base
	switch {
	case m.kept == nil:
		for i := range indices {
			indices[i] -= base
		}
	case m.present != nil:
		for i, index := range indices {
			slice := index - base
			indices[i] = m.before[slice/64] + uint32(bits.OnesCount64(m.present[slice/64]&(1<<(slice%64)-1)))
		}
	default:
		for i, index := range indices {
			row, _ := slices.BinarySearch(m.kept, index-base)
			indices[i] = uint32(row)
		}
	}
}
