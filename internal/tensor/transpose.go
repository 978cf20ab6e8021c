package tensor

import (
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
			t.walk(cuts[part], cuts[part+1], func(ancestors *path, lo, hi int) {
				t.write(counters[part], ancestors, lo, hi, uint32(windows[w]), uint32(windows[w+1]-windows[w]))
			})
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

func (t *transposer) count(counters []int, ancestors *path, lo, hi int) {
	order, entries := t.order, t.src.Entries
	parentStart := -1
	if order > 2 {
		parentStart = ancestors.start[order-3]
	}
	for at, end := t.src.firstEntry(order-2, lo), t.src.firstEntry(order-2, hi); at < end; at++ {
		base := int(entries.Row(at)) * order
		counters[base+order-1]++
		if seen := counters[base]; seen <= parentStart {
			counters[base] = at + 1
			for level := order - 2; level > 0 && seen <= ancestors.start[level-1]; level-- {
				counters[base+level]++
			}
		}
	}
}

// write places the entries of fibers [lo, hi) whose new root is one of the window rows from firstRow.
func (t *transposer) write(counters []int, ancestors *path, lo, hi int, firstRow, window uint32) {
	order, from, to := t.order, t.src.Entries, t.dst.Entries
	rowMask, codeMask := uint64(1)<<from.RowBits-1, uint64(1)<<from.CodeBits-1
	parentStart := -1
	if order > 2 {
		parentStart = ancestors.start[order-3]
	}
	bounds, at := t.src.Children[order-2].Low, t.src.firstEntry(order-2, lo)
	for fiber := lo; fiber < hi; fiber++ {
		leaf := uint64(t.src.id(order-2, fiber))
		for end := at + int(bounds[fiber+1]-bounds[fiber]); at < end; at++ {
			word := from.Word(at)
			row := uint32(word & rowMask)
			if row-firstRow >= window {
				continue
			}
			base := int(row) * order
			position := counters[base+order-1]
			counters[base+order-1]++
			putEntry(to.Packed, to.Width, position, leaf|word>>(from.RowBits&63)&codeMask<<(to.RowBits&63))
			if !from.Coded {
				to.Values[position] = from.Values[at]
			}
			if seen := counters[base]; seen <= parentStart {
				counters[base] = at + 1
				t.open(counters[base:], ancestors, seen, position)
			}
		}
	}
}

// open writes the nodes that lead to a new entry, from its fiber upward.
func (t *transposer) open(counter []int, ancestors *path, seen, child int) {
	for level := t.order - 2; level > 0 && seen <= ancestors.start[level-1]; level-- {
		node := counter[level]
		counter[level]++
		t.dst.IDs[level][node], t.dst.Children[level].Low[node] = ancestors.id[level-1], uint32(child)
		child = node
	}
}
