package csf

import (
	"encoding/binary"
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// transposer builds the tree dst, whose root mode is the leaf mode of the tree src. Level l of src becomes level l+1 of
// dst. The entries under each new root keep the order that they have in src, so a counting sort is enough: one pass
// counts the nodes and entries under each new root, and a second pass writes them.
//
// The source is cut into parts that run in parallel. Each part has order counters for each new root. Counter l, for l ≥
// 1, first counts the nodes of level l, or the entries for l = order−1, and then holds the position of the next one to
// write. Counter 0 is one past the source position of the last entry seen for this root. It tells where a new node
// begins: an entry begins a node of level l if the last entry seen lies before the entry's own ancestor in level l−1 of
// src.
//
// A tree on disk is written one window at a time. A window is a range of new roots whose nodes fit in memory. A tree in
// memory is a single window.
type transposer struct {
	src, dst *Tree
	order    int
	store    mem.Store

	// cuts has the bounds of the parts, as roots of src. sizes has the number of nodes in each level of dst, and then
	// the number of entries.
	cuts, sizes []int
	// counters[part][root*order+l] is counter l of a new root. windowStarts[w][l] is the first node of level l in
	// window w, and a last element marks the end.
	counters, windowStarts [][]int
	// leafRows is the number of rows of the leaf mode of dst.
	leafRows int
}

// path describes the common ancestors of a run of source fibers. For the ancestor in level l, id[l] is its row and
// start[l] the position of its first entry.
type path struct {
	id    [tensor.MaxOrder]uint32
	start [tensor.MaxOrder]int
}

// planTransposition makes the counting pass and allocates the new tree, whose root mode has the given number of rows.
// The tree must not be read until fill or fillOnDisk has been called.
func planTransposition(p *par.Pool, src *Tree, rows, leafRows int, store mem.Store) (*transposer, error) {
	t := &transposer{src: src, order: len(src.Children) + 1, store: store, leafRows: leafRows}
	nnz := src.nodes(t.order - 1)
	// The number of parts is limited so that their counters stay small beside the entries, and fit in the store's
	// working memory.
	parts := max(1, min(p.Threads(), nnz/(4*rows), store.Window()/(16*t.order*rows)))
	cuts := src.SplitRoots(parts)
	counters := make([][]int, parts)
	p.For(parts, func(_, part int) {
		counters[part] = mem.Make[int](rows * t.order)
		t.walk(cuts[part], cuts[part+1], func(ancestors *path, lo, hi int) { t.count(counters[part], ancestors, lo, hi) })
	})

	t.cuts = cuts
	t.counters = counters
	firstChild := t.countsToPositions(p, rows)

	var err error
	t.dst, err = newTree(store, t.sizes, leafRows, t.coding())
	if err != nil {
		return nil, err
	}
	copy(t.dst.Children[0].Low, firstChild)
	return t, nil
}

// countsToPositions takes prefix sums over the new roots and the parts, which turn each count into the position of the
// first node that it counted. It also sets sizes and windowStarts, and returns the first child of each new root.
func (t *transposer) countsToPositions(p *par.Pool, rows int) []uint32 {
	const rowsPerTask = 512
	order := t.order
	positions := mem.Make[int](rows * order)
	p.Ranges(rows, rowsPerTask, func(_, lo, hi int) {
		for _, part := range t.counters {
			for i, count := range part[lo*order : hi*order] {
				positions[lo*order+i] += count
			}
		}
	})

	sizes, firstChild := make([]int, order), make([]uint32, rows)
	t.windowStarts = [][]int{make([]int, order)}
	for row, bytesBefore, room := 0, 0, t.store.Window()/2; row < rows; row++ {
		firstChild[row] = uint32(sizes[1])
		sizes[0] = row
		if bytes := t.bytesOf(sizes); bytes-bytesBefore > room {
			t.windowStarts = append(t.windowStarts, slices.Clone(sizes))
			bytesBefore = bytes
		}
		position := positions[row*order:][:order]
		for level := 1; level < order; level++ {
			count := position[level]
			position[level] = sizes[level]
			sizes[level] += count
		}
	}
	sizes[0] = rows
	t.sizes = sizes
	t.windowStarts = append(t.windowStarts, sizes)

	p.Ranges(rows, rowsPerTask, func(_, lo, hi int) {
		next := positions[lo*order : hi*order]
		for _, part := range t.counters {
			counters := part[lo*order : hi*order]
			for i, count := range counters {
				counters[i] = next[i]
				next[i] += count
			}
			for i := 0; i < len(counters); i += order {
				counters[i] = 0
			}
		}
	})
	return firstChild
}

func (t *transposer) coding() (values coding) {
	if t.src.Entries.Coded {
		values.table = t.src.Entries.Values
	}
	return values
}

// fill writes the entries and nodes straight into a new tree that lies in memory.
func (t *transposer) fill(p *par.Pool) {
	t.dst.firstTouch(p)
	t.fillWindows(p, t.dst)
}

// fillOnDisk fills a new tree that lies in a file, with one pass over the source for each window. A window is built in
// memory and then copied, because random writes into the file would send each page to the disk many times.
func (t *transposer) fillOnDisk(p *par.Pool) error {
	mem.Reclaim(t.sizes[t.order-1]) // frees the previous tree's window
	window, err := newTree(&mem.Heap{}, widestWindow(t.windowStarts), t.leafRows, t.coding())
	if err == nil {
		t.fillWindows(p, window)
	}
	return err
}

// fillWindows writes each window into target, which is either the new tree itself or a buffer from which the window is
// then copied to the new tree.
func (t *transposer) fillWindows(p *par.Pool, target *Tree) {
	for w, start := range t.windowStarts[:len(t.windowStarts)-1] {
		end := t.windowStarts[w+1]
		p.For(len(t.counters), func(_, part int) {
			writer := &entryWriter{transposer: t, counters: t.counters[part], target: target, start: start, rows: uint32(end[0] - start[0])}
			t.walk(t.cuts[part], t.cuts[part+1], writer.writeFibers)
			writer.flush()
		})
		if target != t.dst {
			t.copyWindow(p, target, start, end)
		}
	}
	t.dst.finish(t.sizes)
}

// widestWindow returns, for each level below the roots, the most nodes or entries that any window has there.
func widestWindow(windowStarts [][]int) []int {
	widest := make([]int, len(windowStarts[0]))
	for w, start := range windowStarts[:len(windowStarts)-1] {
		for level := 1; level < len(widest); level++ {
			widest[level] = max(widest[level], windowStarts[w+1][level]-start[level])
		}
	}
	return widest
}

// copyWindow copies a finished window to its place in the new tree, which is from start[l] up to end[l] in level l.
func (t *transposer) copyWindow(p *par.Pool, window *Tree, start, end []int) {
	move := func(dst, src []byte, level, width int) {
		dst = dst[start[level]*width : end[level]*width]
		p.Ranges(len(dst), 16<<20, func(_, lo, hi int) {
			copy(dst[lo:hi], src[lo:])
			t.store.Evict(dst[lo:hi])
		})
	}
	for level := 1; level < t.order-1; level++ {
		move(mem.Bytes(t.dst.IDs[level]), mem.Bytes(window.IDs[level]), level, 4)
		move(mem.Bytes(t.dst.Children[level].Low), mem.Bytes(window.Children[level].Low), level, 4)
	}
	move(t.dst.Entries.Packed, window.Entries.Packed, t.order-1, window.Entries.Width)
	if !window.Entries.Coded {
		move(mem.Bytes(t.dst.Entries.Values), mem.Bytes(window.Entries.Values), t.order-1, 8)
	}
}

// bytesOf estimates the bytes of a new tree that has sizes[l] nodes in level l, leaving out the roots.
func (t *transposer) bytesOf(sizes []int) int {
	total := sizes[t.order-1] * (t.src.Entries.Width + 1)
	if !t.src.Entries.Coded {
		total += sizes[t.order-1] * 8
	}
	for _, nodes := range sizes[1 : t.order-1] {
		total += 8 * nodes
	}
	return total
}

// walk traverses the source under the roots [lo, hi), and calls visit for each run of fibers that have the same parent.
// On the way it lets a store on disk drop the pages that have been read.
func (t *transposer) walk(lo, hi int, visit func(ancestors *path, lo, hi int)) {
	const evictEntries = 1 << 22
	var ancestors path
	var descend func(level, lo, hi int)
	evictedFiber := t.src.descend(0, lo, t.src.fiberLevel())
	evictedEntry := t.src.firstEntry(0, lo)
	descend = func(level, lo, hi int) {
		if level == t.src.fiberLevel() {
			visit(&ancestors, lo, hi)
			if entry := t.src.firstEntry(level, hi); entry-evictedEntry > evictEntries {
				t.src.evict(t.store, evictedFiber, hi)
				evictedFiber = hi
				evictedEntry = entry
			}
			return
		}
		for node := lo; node < hi; node++ {
			ancestors.id[level] = t.src.id(level, node)
			ancestors.start[level] = t.src.firstEntry(level, node)
			descend(level+1, t.src.Children[level].At(node), t.src.Children[level].At(node+1))
		}
	}
	descend(0, lo, hi)
}

// evict lets a store on disk drop the pages of the fibers [lo, hi) and of their entries.
func (t *Tree) evict(store mem.Store, lo, hi int) {
	level := t.fiberLevel()
	e := &t.Entries
	first, end := t.firstEntry(level, lo), t.firstEntry(level, hi)
	store.Evict(e.Packed[first*e.Width : end*e.Width])
	store.Evict(mem.Bytes(t.Children[level].Low[lo:hi]))
	if level > 0 {
		store.Evict(mem.Bytes(t.IDs[level][lo:hi]))
	}
	if !e.Coded {
		store.Evict(mem.Bytes(e.Values[first:end]))
	}
}

// parentStarts returns the positions of the first entries under the parent and under the grandparent of a run of source
// fibers. A position is -1 if the tree is too shallow to have that ancestor.
func (t *transposer) parentStarts(ancestors *path) (parent, grandparent int) {
	parent = -1
	grandparent = -1
	if t.order > 2 {
		parent = ancestors.start[t.order-3]
	}
	if t.order > 3 {
		grandparent = ancestors.start[t.order-4]
	}
	return parent, grandparent
}

// atMost returns 1 if a ≤ b, and otherwise 0, without a branch. It is for comparisons that cannot be predicted and
// whose operands wait on a cache miss, such as whether an entry begins a new fiber.
func atMost(a, b int) int { return int(uint(a-b-1) >> 63) }

// count adds to the counters the entries of the source fibers [lo, hi), and the new nodes that begin at those entries.
func (t *transposer) count(counters []int, ancestors *path, lo, hi int) {
	order := t.order
	packed := t.src.Entries.Packed
	width := t.src.Entries.Width
	rowMask := uint64(1)<<t.src.Entries.RowBits - 1
	parent, grandparent := t.parentStarts(ancestors)
	for at, end := t.src.firstEntry(order-2, lo), t.src.firstEntry(order-2, hi); at < end; at++ {
		base := int(binary.LittleEndian.Uint64(packed[at*width:at*width+8])&rowMask) * order
		seen := counters[base]
		counters[base+order-1]++
		counters[base+order-2] += atMost(seen, parent)
		counters[base] = at + 1
		if seen <= grandparent {
			for level := order - 3; level > 0 && seen <= ancestors.start[level-1]; level-- {
				counters[base+level]++
			}
		}
	}
}
