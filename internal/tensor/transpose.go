package tensor

import (
	"encoding/binary"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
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
	store    Store
}

// path is the ancestors of a run of source fibers: their rows and their first entries.
type path struct {
	id    [MaxOrder]uint32
	start [MaxOrder]int
}

func transpose(p *par.Pool, src *Tree, rows, leafRows int, store Store) (*Tree, error) {
	t := &transposer{src: src, order: len(src.Children) + 1, store: store}
	nnz := src.nodes(t.order - 1)
	// The counters of all parts stay small beside the entries, and within the store's window.
	parts := max(1, min(p.Threads(), nnz/(4*rows), store.Window()/(16*t.order*rows)))
	cuts := src.splitRoots(parts)
	counters := make([][]int, parts)
	p.For(parts, func(_, part int) {
		counters[part] = mem.Make[int](rows * t.order)
		t.walk(cuts[part], cuts[part+1], func(ancestors *path, lo, hi int) { t.count(counters[part], ancestors, lo, hi) })
	})

	sizes, firstChild := make([]int, t.order), make([]uint32, rows)
	windows, windowEnd := []int{0}, 0
	for row := range rows {
		firstChild[row] = uint32(sizes[1])
		if written := t.bytesOf(sizes); written-windowEnd > store.Window()/2 {
			windows, windowEnd = append(windows, row), written
		}
		for _, all := range counters {
			counter := all[row*t.order:][:t.order]
			counter[0] = 0
			for level := 1; level < t.order; level++ {
				counter[level], sizes[level] = sizes[level], sizes[level]+counter[level]
			}
		}
	}
	sizes[0], windows = rows, append(windows, rows)

	var values coding
	if src.Entries.Coded {
		values.table = src.Entries.Values
	}
	var err error
	if t.dst, err = newTree(store, sizes, leafRows, values); err != nil {
		return nil, err
	}
	copy(t.dst.Children[0].Low, firstChild)
	// A store on disk takes the new tree one window of roots at a time, each a pass over the source.
	for w := range len(windows) - 1 {
		p.For(parts, func(_, part int) {
			placer := &placer{transposer: t, counters: counters[part], firstRow: uint32(windows[w]), rows: uint32(windows[w+1] - windows[w])}
			t.walk(cuts[part], cuts[part+1], placer.place)
			placer.flush()
		})
		store.Release()
	}
	t.dst.finish(sizes)
	return t.dst, nil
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
	evictedFiber, evictedEntry := t.src.descend(0, lo, t.src.fiberLevel()), t.src.firstEntry(0, lo)
	descend = func(level, lo, hi int) {
		if level == t.src.fiberLevel() {
			visit(&ancestors, lo, hi)
			if entry := t.src.firstEntry(level, hi); entry-evictedEntry > evictEntries {
				t.src.evict(t.store, evictedFiber, hi)
				evictedFiber, evictedEntry = hi, entry
			}
			return
		}
		for node := lo; node < hi; node++ {
			ancestors.id[level], ancestors.start[level] = t.src.id(level, node), t.src.firstEntry(level, node)
			descend(level+1, t.src.Children[level].At(node), t.src.Children[level].At(node+1))
		}
	}
	descend(0, lo, hi)
}

// evict lets a store on disk drop the pages of fibers [lo, hi), which a pass is done with.
func (t *Tree) evict(store Store, lo, hi int) {
	level, e := t.fiberLevel(), &t.Entries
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
	parent, grandparent = -1, -1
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
	order, packed, width, rowMask := t.order, t.src.Entries.Packed, t.src.Entries.Width, uint64(1)<<t.src.Entries.RowBits-1
	parent, grandparent := t.parentStarts(ancestors)
	for at, end := t.src.firstEntry(order-2, lo), t.src.firstEntry(order-2, hi); at < end; at++ {
		base := int(binary.LittleEndian.Uint64(packed[at*width:at*width+8])&rowMask) * order
		seen := counters[base]
		counters[base+order-1]++
		counters[base+order-2] += atMost(seen, parent)
		if counters[base] = at + 1; seen <= grandparent {
			for level := order - 3; level > 0 && seen <= ancestors.start[level-1]; level-- {
				counters[base+level]++
			}
		}
	}
}
