package csf

import "encoding/binary"

// pendingWrites is how many entries an entryWriter buffers before it writes them. The buffers are indexed by a uint8,
// which spares the bounds checks.
const pendingWrites = 256

// entryWriter makes the second pass of a transposition, for one part of the source and one window of new roots. Nearly
// every write misses the cache, so the writes are buffered and then made in tight loops, where many misses overlap.
type entryWriter struct {
	*transposer
	counters []int
	// target receives the window, which has rows new roots and begins at node start[l] of level l of the new tree.
	target *Tree
	start  []int
	rows   uint32

	// These buffers have a slot for each pending entry: its new root, its packed word in the new tree, and its
	// positions in the new tree and in the source. fibers has the new fibers that begin at those entries.
	roots                         [pendingWrites]uint32
	words                         [pendingWrites]uint64
	positions, sources            [pendingWrites]int
	fibers                        [pendingWrites]openedFiber
	pendingEntries, pendingFibers int
}

// openedFiber is a fiber of the new tree that is waiting to be written: its number, its row and its first entry.
type openedFiber struct {
	node      int
	id, child uint32
}

// writeFibers moves the entries of the source fibers [lo, hi) to the new tree. The last of them stay buffered until
// flush is called.
func (w *entryWriter) writeFibers(ancestors *path, lo, hi int) {
	level := w.order - 2
	bounds := w.src.Children[level].Low
	at := w.src.firstEntry(level, lo)
	for fiber, left := lo-1, 0; fiber+1 < hi || left > 0; {
		// The entries are read in a loop of their own. Otherwise the mispredicted branch at the end of each fiber would
		// keep the cache misses on the counters from overlapping.
		start, n := at, w.pendingEntries
		for n < pendingWrites && (left > 0 || fiber+1 < hi) {
			if left == 0 {
				fiber++
				left = int(bounds[fiber+1] - bounds[fiber])
			}
			taken := min(left, pendingWrites-n)
			w.read(n, at, taken, uint64(w.src.id(level, fiber)))
			n += taken
			at += taken
			left -= taken
		}
		if w.order == 3 && w.target == w.dst {
			w.assignOrder3(ancestors, start, n)
		} else {
			w.assign(ancestors, start, n)
		}
		if w.pendingEntries == pendingWrites {
			w.flush()
		}
	}
}

// read buffers the new root and the new packed word of count entries, from source position at on, in the slots from
// slot on. The entries lie in one source fiber, whose row, leaf, becomes their row in the new leaf mode.
func (w *entryWriter) read(slot, at, count int, leaf uint64) {
	from := &w.src.Entries
	packed := from.Packed[at*from.Width:]
	width := from.Width
	down := from.RowBits & 63
	up := w.dst.Entries.RowBits & 63
	for i := range count {
		word := binary.LittleEndian.Uint64(packed[i*width : i*width+8])
		w.roots[uint8(slot+i)] = uint32(word & (1<<down - 1))
		w.words[uint8(slot+i)] = leaf | word>>down<<up
	}
}

// assign gives a position in the new tree to each entry that read has buffered in the slots from pendingEntries up to
// end, and drops the entries outside the window. The first of those entries has the source position at.
func (w *entryWriter) assign(ancestors *path, at, end int) {
	order := w.order
	counters := w.counters
	id := ancestors.id[max(0, w.order-3)]
	parent, grandparent := w.parentStarts(ancestors)
	entries := w.pendingEntries
	fibers := w.pendingFibers
	firstRow := uint32(w.start[0])
	for slot := entries; slot < end; slot, at = slot+1, at+1 {
		row := w.roots[uint8(slot)]
		if row-firstRow >= w.rows {
			continue
		}
		base := int(row) * order
		last := (*[2]int)(counters[base+order-2:])
		seen := counters[base]
		fiber := last[0]
		position := last[1]
		opens := atMost(seen, parent)
		last[0] = fiber + opens
		last[1] = position + 1
		counters[base] = at + 1
		w.positions[uint8(entries)] = position
		w.sources[uint8(entries)] = at
		w.words[uint8(entries)] = w.words[uint8(slot)]
		w.fibers[uint8(fibers)] = openedFiber{fiber, id, uint32(position)}
		entries++
		fibers += opens
		if seen <= grandparent {
			w.openAbove(counters[base:], ancestors, seen, fiber)
		}
	}
	w.pendingEntries = entries
	w.pendingFibers = fibers
}

// assignOrder3 is assign for a tensor of order 3 in memory. In that case the loop is simple enough to keep all its
// variables in registers.
func (w *entryWriter) assignOrder3(ancestors *path, at, end int) {
	parent := ancestors.start[0]
	counters := w.counters
	fibers := w.pendingFibers
	for slot := w.pendingEntries; slot < end; slot++ {
		counter := (*[3]int)(counters[3*int(w.roots[uint8(slot)]):])
		opens := atMost(counter[0], parent)
		fiber, position := counter[1], counter[2]
		counter[0], counter[1], counter[2] = parent+1, fiber+opens, position+1
		w.positions[uint8(slot)] = position
		opened := &w.fibers[uint8(fibers)]
		opened.node = fiber
		opened.child = uint32(position)
		fibers += opens
	}
	for i := w.pendingFibers; i < fibers; i++ {
		w.fibers[i].id = ancestors.id[0]
	}
	for slot := w.pendingEntries; !w.src.Entries.Coded && slot < end; slot++ {
		w.sources[slot] = at + slot - w.pendingEntries
	}
	w.pendingEntries = end
	w.pendingFibers = fibers
}

// openAbove writes the ancestors of the new fiber child that begin at the same entry as the fiber, from its parent
// upward. counter has the counters of the new root, and seen is what counter 0 held before this entry.
func (w *entryWriter) openAbove(counter []int, ancestors *path, seen, child int) {
	for level := w.order - 3; level > 0 && seen <= ancestors.start[level-1]; level-- {
		node := counter[level]
		counter[level]++
		w.target.IDs[level][node-w.start[level]] = ancestors.id[level-1]
		w.target.Children[level].Low[node-w.start[level]] = uint32(child)
		child = node
	}
}

// flush writes the buffered entries and fibers to the target.
func (w *entryWriter) flush() {
	to := &w.target.Entries
	firstEntry := w.start[w.order-1]
	firstFiber := w.start[w.order-2]
	packed := to.Packed
	width := to.Width
	mask := uint64(1)<<(to.RowBits+to.CodeBits) - 1
	for i, position := range w.positions[:w.pendingEntries] {
		putEntry(packed, width, position-firstEntry, w.words[i]&mask)
	}
	ids := w.target.IDs[w.order-2]
	children := w.target.Children[w.order-2].Low
	for _, fiber := range w.fibers[:w.pendingFibers] {
		ids[fiber.node-firstFiber] = fiber.id
		children[fiber.node-firstFiber] = fiber.child
	}
	for i := 0; !to.Coded && i < w.pendingEntries; i++ {
		to.Values[w.positions[i]-firstEntry] = w.src.Entries.Values[w.sources[i]]
	}
	w.pendingEntries = 0
	w.pendingFibers = 0
}
