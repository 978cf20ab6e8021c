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

// Tree is a CSF tree. It holds the stored cells of a tensor, sorted by their indices in the cyclic order of modes that
// starts at a root mode. A prefix of indices that several cells share is stored once, as a node. No linear index is
// ever formed, so the tensor may have more than 2⁶⁴ cells.
//
// Level 0 has a node for every row of the root mode, even an empty one. The nodes of the last level are the nonempty
// fibers of the leaf mode, which is the mode before the root mode, and their children are the Entries. The nodes of
// each level, and the entries, are numbered from 0 in sorted order.
type Tree struct {
	// IDs[l][n] is the row of node n of level l. IDs[0] is nil, since the row of a root is its number.
	IDs [][]uint32
	// Children[l] locates the children of the nodes of level l: node n has the children from Children[l].At(n) up to
	// Children[l].At(n+1), which are nodes of level l+1, or entries if l is the last level.
	Children []Offsets
	// Entries has the row in the leaf mode and the value of each stored cell.
	Entries kernel.Entries
}

// coding says how the entries of a tree store their values. All trees of a tensor have the same coding.
type coding struct {
	// table lists the distinct values, and each entry stores an index into it. If table is nil, each entry has a
	// float64 of its own.
	table []float64
}

// newTree allocates a tree, to be filled by the caller, that has sizes[l] nodes in level l. The last element of sizes
// is the number of entries, and leafRows is the number of rows of the leaf mode.
func newTree(store mem.Store, sizes []int, leafRows int, values coding) (t *Tree, err error) {
	levels := len(sizes) - 1
	nnz := sizes[len(sizes)-1]
	t = &Tree{IDs: make([][]uint32, levels), Children: make([]Offsets, levels)}
	for l := range levels {
		alloc := mem.AllocToFill[uint32]
		if l == 0 {
			alloc = mem.Alloc[uint32] // zeroed, since BuildTree skips any empty roots at the start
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

// EntryLayout returns an empty kernel.Entries with the narrowest packing that fits a leaf mode of leafRows rows and a
// table of tableLength distinct values. A tableLength of 0 means that there is no table.
func EntryLayout(leafRows, tableLength int) kernel.Entries {
	e := kernel.Entries{RowBits: uint(bits.Len(uint(leafRows - 1))), Coded: tableLength > 0}
	if e.Coded {
		e.CodeBits = uint(bits.Len(uint(tableLength - 1)))
	}
	e.Width = max(2, int(e.RowBits+e.CodeBits+7)/8)
	return e
}

// putEntry stores word as entry number at. It writes exactly width bytes, from 2 to 6, since another thread may be
// writing the next entry.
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

// firstTouch has all threads fault in the pages of a tree that is not yet filled. Every thread of a transposition
// writes all over the tree, so the threads would otherwise wait for each other's page faults.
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

// finish completes the Children of a filled tree, given the sizes that were passed to newTree.
func (t *Tree) finish(sizes []int) {
	for l := range t.Children {
		t.Children[l].finish(sizes[l+1])
	}
}

func (t *Tree) fiberLevel() int { return len(t.Children) - 1 }

func (t *Tree) fibers() int { return t.nodes(t.fiberLevel()) }

// nodes returns the number of nodes in a level. For the level below the fibers it returns the number of entries.
func (t *Tree) nodes(level int) int {
	if level == 0 {
		return len(t.Children[0].Low) - 1
	}
	return t.Children[level-1].At(len(t.Children[level-1].Low) - 1)
}

// descend takes a node of level from, and returns its first descendant in level to. For a node that has no descendants,
// or is one past the last node, it returns the position where they would begin.
func (t *Tree) descend(from, node, to int) int {
	for l := from; l < to; l++ {
		node = t.Children[l].At(node)
	}
	return node
}

// firstEntry returns the position of the first entry under a node. The entries of the node end at the firstEntry of
// node+1.
func (t *Tree) firstEntry(level, node int) int { return t.descend(level, node, len(t.Children)) }

// parent returns the parent of a node of the given level. The entries count as the level below the fibers.
func (t *Tree) parent(level, node int) int {
	offsets := &t.Children[level-1]
	return sort.Search(len(offsets.Low)-1, func(i int) bool { return offsets.At(i+1) > node })
}

// id returns the row of a node.
func (t *Tree) id(level, node int) uint32 {
	if level == 0 {
		return uint32(node)
	}
	return t.IDs[level][node]
}

// readPaths writes, for each of the given nodes of a level, the rows on the path from the root to that node into the
// first level+1 columns of dst. It overwrites nodes.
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

// toParents replaces each of the given nodes of a level, or each entry, by its parent. It makes a galloping search from
// the parent of the node before, and so is fastest when the nodes are in rising order.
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

// readAncestors writes the rows of the ancestors of the nodes [lo, hi) of a level into dst: column l receives the rows
// of the ancestors in level l.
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

// find looks up the fiber whose coordinates are item i of fibers, and returns the range of its entries. The count is 0
// if the tree has no such fiber.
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

// searchRow returns the first entry in [lo, hi) whose row is at least row, or hi if there is none. The entries must lie
// in one fiber, so that their rows are sorted.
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

// SplitRoots cuts the rows of the root mode into ranges that have about equal numbers of entries. Range p is from
// cuts[p] up to cuts[p+1] of the returned cuts.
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

// UsedRoots returns the length of the shortest range of roots that holds all the entries.
func (t *Tree) UsedRoots() int {
	roots, nnz := t.nodes(0), t.nodes(len(t.Children))
	first := sort.Search(roots, func(row int) bool { return t.firstEntry(0, row+1) > 0 })
	end := sort.Search(roots, func(row int) bool { return t.firstEntry(0, row) == nnz })
	return max(0, end-first)
}
