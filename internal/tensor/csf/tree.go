package csf

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sort"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Tree holds the nonzeros sorted by their linear index, with the modes in the
// cyclic order that starts at a root mode. The index is stored digit by digit,
// and a prefix that entries share is stored once, so it may have any width.
//
// Level 0 has a node for every row of the root mode. The nodes of the last level
// are the fibers of the leaf mode, the one before the root, and their children
// are Entries. So one tree serves both the exact MTTKRP of its root mode and the
// sampled fibers of its leaf mode.
type Tree struct {
	// IDs[l] has the row of each node of level l; it is nil for level 0.
	IDs [][]uint32
	// Children[l] has the first child of each node of level l, and then their total.
	Children []Offsets
	Entries  kernel.Entries
}

// coding is how the entries of every tree of a tensor store their values.
type coding struct {
	// table is nil if the values are stored one by one.
	table []float64
}

// newTree allocates a tree with sizes[l] nodes in level l, and the last of sizes in entries.
func newTree(store mem.Store, sizes []int, leafRows int, values coding) (t *Tree, err error) {
	levels := len(sizes) - 1
	nnz := sizes[len(sizes)-1]
	t = &Tree{IDs: make([][]uint32, levels), Children: make([]Offsets, levels)}
	for l := range levels {
		alloc := mem.AllocToFill[uint32]
		if l == 0 {
			alloc = mem.Alloc[uint32] // a part of a tensor leaves its first roots as they are
		}
		t.Children[l].Low, err = alloc(store, sizes[l]+1)
		if err != nil {
			return nil, err
		}
		if l > 0 {
			t.IDs[l], err = mem.AllocToFill[uint32](store, sizes[l])
			if err != nil {
				return nil, err
			}
		}
	}
	t.Entries = EntryLayout(leafRows, len(values.table))
	t.Entries.Packed, err = mem.AllocToFill[byte](store, nnz*t.Entries.Width+kernel.Slack)
	if err != nil {
		return nil, err
	}
	clear(t.Entries.Packed[nnz*t.Entries.Width:])
	t.Entries.Values = values.table
	if !t.Entries.Coded {
		t.Entries.Values, err = mem.AllocToFill[float64](store, nnz)
	}
	return t, err
}

// EntryLayout returns the narrowest packing of entries for the rows of a leaf
// mode and a table of distinct values, whose length is 0 if there is none.
func EntryLayout(leafRows, tableLength int) kernel.Entries {
	e := kernel.Entries{RowBits: uint(bits.Len(uint(leafRows - 1))), Coded: tableLength > 0}
	if e.Coded {
		e.CodeBits = uint(bits.Len(uint(tableLength - 1)))
	}
	e.Width = max(2, int(e.RowBits+e.CodeBits+7)/8)
	return e
}

// putEntry writes exactly width bytes, since another thread may own the next entry.
func putEntry(packed []byte, width, at int, word uint64) {
	if width == 4 {
		binary.LittleEndian.PutUint32(packed[4*at:4*at+4], uint32(word))
		return
	}
	entry := packed[at*width:][:width]
	if width > 4 {
		binary.LittleEndian.PutUint32(entry, uint32(word))
	} else {
		binary.LittleEndian.PutUint16(entry, uint16(word))
	}
	binary.LittleEndian.PutUint16(entry[width-2:], uint16(word>>(8*(width-2)&63)))
}

// touch readies a tree that is not yet filled, since every part of a transposition writes all over it.
func (t *Tree) firstTouch(p *par.Pool) {
	arrays := [][]byte{t.Entries.Packed}
	if !t.Entries.Coded {
		arrays = append(arrays, mem.Bytes(t.Entries.Values))
	}
	for level := 1; level < len(t.Children); level++ {
		arrays = append(arrays, mem.Bytes(t.IDs[level]), mem.Bytes(t.Children[level].Low))
	}
	for _, array := range arrays {
		p.Touch(array)
	}
}

// finish closes the offsets of each level.
func (t *Tree) finish(sizes []int) {
	for l := range t.Children {
		t.Children[l].finish(sizes[l+1])
	}
}

func (t *Tree) fiberLevel() int { return len(t.Children) - 1 }

func (t *Tree) fibers() int { return t.nodes(t.fiberLevel()) }

// nodes returns the number of nodes in a level; the level after the fibers is the entries.
func (t *Tree) nodes(level int) int {
	if level == 0 {
		return len(t.Children[0].Low) - 1
	}
	return t.Children[level-1].At(len(t.Children[level-1].Low) - 1)
}

// descend returns the first node of level to that lies under, or after, a node of level from.
func (t *Tree) descend(from, node, to int) int {
	for l := from; l < to; l++ {
		node = t.Children[l].At(node)
	}
	return node
}

// firstEntry returns the position of the first entry under, or after, a node.
func (t *Tree) firstEntry(level, node int) int { return t.descend(level, node, len(t.Children)) }

// parent returns the node of the level above that a node, or an entry, hangs from.
func (t *Tree) parent(level, node int) int {
	offsets := &t.Children[level-1]
	return sort.Search(len(offsets.Low)-1, func(i int) bool { return offsets.At(i+1) > node })
}

func (t *Tree) id(level, node int) uint32 {
	if level == 0 {
		return uint32(node)
	}
	return t.IDs[level][node]
}

// locate writes the rows on the paths to some nodes of a level into dst. It uses up nodes.
func (t *Tree) readPaths(dst *tensor.Batch, level int, nodes []int) {
	for ; level >= 0; level-- {
		for i, node := range nodes {
			dst.Index[level][i] = t.id(level, node)
		}
		if level > 0 {
			t.toParents(level, nodes)
		}
	}
}

// climb replaces each node of a level, or each entry, by its parent. It looks near the last one first.
func (t *Tree) toParents(level int, nodes []int) {
	offsets := &t.Children[level-1]
	parents := len(offsets.Low) - 1
	parent := 0
	for i, node := range nodes {
		if offsets.At(parent) > node {
			parent = 0
		}
		step := 1
		for parent+step < parents && offsets.At(parent+step) <= node {
			parent += step
			step *= 4
		}
		for step /= 2; step > 0; step /= 2 {
			parent += step & -atMost(offsets.At(min(parents, parent+step)), node)
		}
		nodes[i] = parent
	}
}

// readAncestors writes the rows above the consecutive nodes [lo, hi) of a level into the first columns of dst.
func (t *Tree) readAncestors(dst *tensor.Batch, level, lo, hi int) {
	for above, first := level-1, lo; above >= 0 && lo < hi; above-- {
		first = t.parent(above+1, first)
		for node, at := first, lo; at < hi; node++ {
			id := t.id(above, node)
			for end := min(hi, t.descend(above, node+1, level)); at < end; at++ {
				dst.Index[above][at-lo] = id
			}
		}
	}
}

// find returns the entries of the fiber at item i of fibers; there may be none.
func (t *Tree) find(fibers *tensor.Batch, i int) (first, count int) {
	node := int(fibers.Index[0][i])
	for l := range t.Children {
		children := t.childrenOf(l, node)
		first, count = children.First, children.Count
		if l == t.fiberLevel() {
			break
		}
		at, found := slices.BinarySearch(t.IDs[l+1][first:first+count], fibers.Index[l+1][i])
		if !found {
			return 0, 0
		}
		node = first + at
	}
	return first, count
}

// searchRow returns the first entry in [lo, hi), a part of one fiber, whose row is at least row.
func searchRow(e *kernel.Entries, lo, hi int, row uint32) int {
	for lo < hi {
		if middle := int(uint(lo+hi) / 2); e.Row(middle) < row {
			lo = middle + 1
		} else {
			hi = middle
		}
	}
	return lo
}

// SplitRoots cuts the root rows into parts with about equal numbers of entries, and returns the bounds.
func (t *Tree) SplitRoots(parts int) []int {
	rows, nnz := t.nodes(0), t.nodes(len(t.Children))
	cuts := make([]int, parts+1)
	for part := 1; part < parts; part++ {
		cuts[part] = sort.Search(rows, func(row int) bool { return t.firstEntry(0, row) >= nnz/parts*part })
	}
	cuts[parts] = rows
	return cuts
}

func (t *Tree) bytes() int {
	total := len(t.Entries.Packed) + 8*len(t.Entries.Values)
	for l := range t.Children {
		total += 4 * (len(t.Children[l].Low) + len(t.IDs[l]))
	}
	return total
}

// UsedRoots returns the number of roots from the first that has entries to the last.
func (t *Tree) UsedRoots() int {
	roots, nnz := t.nodes(0), t.nodes(len(t.Children))
	first := sort.Search(roots, func(row int) bool { return t.firstEntry(0, row+1) > 0 })
	end := sort.Search(roots, func(row int) bool { return t.firstEntry(0, row) == nnz })
	return max(0, end-first)
}
