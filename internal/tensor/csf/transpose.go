package csf

import (
	"encoding/binary"
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// transposer builds the tree whose root is the leaf mode of another. Entries
// keep their order under each new root, so one counting pass sorts them.
//
// For each part of the source and each new root it keeps one counter per level
// of the new tree. Counter 0 is instead one past the source position of the last
// entry seen: an entry opens a new node when that lies before its own ancestor.
type transposer struct {
	src, dst *Tree
	order    int
	store    mem.Store

	// cuts bound the parts of the source, sizes are those of the new tree's levels, and each mark is where a window begins in them.
	cuts, sizes            []int
	counters, windowStarts [][]int
	leafRows               int
}

// path is the ancestors of a run of source fibers: their rows and their first entries.
type path struct {
	id    [tensor.MaxOrder]uint32
	start [tensor.MaxOrder]int
}

// planTransposition counts the nodes of the new tree and allocates it. It is of use once it has been filled.
func planTransposition(p *par.Pool, src *Tree, rows, leafRows int, store mem.Store) (*transposer, error) {
	t := &transposer{src: src, order: len(src.Children) + 1, store: store, leafRows: leafRows}
	nnz := src.nodes(t.order - 1)
	// The counters of all parts stay small beside the entries, and within the store's window.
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

// countsToPositions turns each count into the place of the first node that it counts, and finds the sizes and the windows.
// It returns the first child of each new root.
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

// fill writes the new tree, in place.
func (t *transposer) fill(p *par.Pool) {
	t.dst.firstTouch(p)
	t.fillWindows(p, t.dst)
}

// fillOnDisk takes one window of roots at a time, each a pass over the source. A window is
// built in memory: written at random into a file, each page would go to the disk many times.
func (t *transposer) fillOnDisk(p *par.Pool) error {
	mem.Reclaim(t.sizes[t.order-1]) // the window of the tree before
	window, err := newTree(&mem.Heap{}, widestWindow(t.windowStarts), t.leafRows, t.coding())
	if err == nil {
		t.fillWindows(p, window)
	}
	return err
}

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

func widestWindow(windowStarts [][]int) []int {
	widest := make([]int, len(windowStarts[0]))
	for w, start := range windowStarts[:len(windowStarts)-1] {
		for level := 1; level < len(widest); level++ {
			widest[level] = max(widest[level], windowStarts[w+1][level]-start[level])
		}
	}
	return widest
}

// unload copies a finished window into its place in the new tree.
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

// bytesOf bounds the size of a new tree with these numbers of nodes.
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

// walk visits the runs of fibers [lo, hi) that share their ancestors, under a range of source roots.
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

// evict lets a store on disk drop the pages of fibers [lo, hi), which a pass is done with.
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

// parentStarts returns the first entries of the parent and the grandparent of a run of fibers, or -1 where there is none.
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

// atMost is 1 if a ≤ b, and otherwise 0. Whether an entry opens a fiber cannot be
// predicted and waits on a cache miss, so it must not be a branch.
func atMost(a, b int) int { return int(uint(a-b-1) >> 63) }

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
