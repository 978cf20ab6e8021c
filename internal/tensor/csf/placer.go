package csf

import "encoding/binary"

// pendingWrites is how many scattered writes a placer collects before it makes them. Slots are indexed by a byte.
const pendingWrites = 256

// placer writes one part of a transposition. Nearly every write misses the cache, so
// they are collected, and made in tight loops where many misses are under way at once.
type placer struct {
	*transposer
	counters []int
	// target takes the entries of a window of so many new roots, which begins at start in each level.
	target *Tree
	start  []int
	rows   uint32

	roots                         [pendingWrites]uint32
	words                         [pendingWrites]uint64
	positions, sources            [pendingWrites]int
	fibers                        [pendingWrites]openedFiber
	pendingEntries, pendingFibers int
}

type openedFiber struct {
	node      int
	id, child uint32
}

// place takes the entries of source fibers [lo, hi).
func (p *placer) place(ancestors *path, lo, hi int) {
	level := p.order - 2
	bounds := p.src.Children[level].Low
	at := p.src.firstEntry(level, lo)
	for fiber, left := lo-1, 0; fiber+1 < hi || left > 0; {
		// Reading first, in a loop of its own, keeps the ends of fibers from stalling the misses.
		start, n := at, p.pendingEntries
		for n < pendingWrites && (left > 0 || fiber+1 < hi) {
			if left == 0 {
				fiber++
				left = int(bounds[fiber+1] - bounds[fiber])
			}
			taken := min(left, pendingWrites-n)
			p.read(n, at, taken, uint64(p.src.id(level, fiber)))
			n += taken
			at += taken
			left -= taken
		}
		if p.order == 3 && p.target == p.dst {
			p.assignThree(ancestors, start, n)
		} else {
			p.assign(ancestors, start, n)
		}
		if p.pendingEntries == pendingWrites {
			p.flush()
		}
	}
}

// read notes the new root and the new word of some entries of one fiber, whose row is leaf.
func (p *placer) read(slot, at, count int, leaf uint64) {
	from := &p.src.Entries
	packed := from.Packed[at*from.Width:]
	width := from.Width
	down := from.RowBits & 63
	up := p.dst.Entries.RowBits & 63
	for i := range count {
		word := binary.LittleEndian.Uint64(packed[i*width : i*width+8])
		p.roots[uint8(slot+i)] = uint32(word & (1<<down - 1))
		p.words[uint8(slot+i)] = leaf | word>>down<<up
	}
}

// assign gives their places to the entries that were read into the slots up to end, from source position at on.
func (p *placer) assign(ancestors *path, at, end int) {
	order := p.order
	counters := p.counters
	id := ancestors.id[max(0, p.order-3)]
	parent, grandparent := p.parentStarts(ancestors)
	entries := p.pendingEntries
	fibers := p.pendingFibers
	firstRow := uint32(p.start[0])
	for slot := entries; slot < end; slot, at = slot+1, at+1 {
		row := p.roots[uint8(slot)]
		if row-firstRow >= p.rows {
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
		p.positions[uint8(entries)] = position
		p.sources[uint8(entries)] = at
		p.words[uint8(entries)] = p.words[uint8(slot)]
		p.fibers[uint8(fibers)] = openedFiber{fiber, id, uint32(position)}
		entries++
		fibers += opens
		if seen <= grandparent {
			p.openAbove(counters[base:], ancestors, seen, fiber)
		}
	}
	p.pendingEntries = entries
	p.pendingFibers = fibers
}

// assignThree is assign for a tensor of order 3 in memory, whose loop is short enough to stay in the registers.
func (p *placer) assignThree(ancestors *path, at, end int) {
	parent := ancestors.start[0]
	counters := p.counters
	fibers := p.pendingFibers
	for slot := p.pendingEntries; slot < end; slot++ {
		counter := (*[3]int)(counters[3*int(p.roots[uint8(slot)]):])
		opens := atMost(counter[0], parent)
		fiber, position := counter[1], counter[2]
		counter[0], counter[1], counter[2] = parent+1, fiber+opens, position+1
		p.positions[uint8(slot)] = position
		opened := &p.fibers[uint8(fibers)]
		opened.node = fiber
		opened.child = uint32(position)
		fibers += opens
	}
	for i := p.pendingFibers; i < fibers; i++ {
		p.fibers[i].id = ancestors.id[0]
	}
	for slot := p.pendingEntries; !p.src.Entries.Coded && slot < end; slot++ {
		p.sources[slot] = at + slot - p.pendingEntries
	}
	p.pendingEntries = end
	p.pendingFibers = fibers
}

// openAbove writes the nodes that lead to a new fiber, from its parent upward.
func (p *placer) openAbove(counter []int, ancestors *path, seen, child int) {
	for level := p.order - 3; level > 0 && seen <= ancestors.start[level-1]; level-- {
		node := counter[level]
		counter[level]++
		p.target.IDs[level][node-p.start[level]] = ancestors.id[level-1]
		p.target.Children[level].Low[node-p.start[level]] = uint32(child)
		child = node
	}
}

func (p *placer) flush() {
	to := &p.target.Entries
	firstEntry := p.start[p.order-1]
	firstFiber := p.start[p.order-2]
	packed := to.Packed
	width := to.Width
	mask := uint64(1)<<(to.RowBits+to.CodeBits) - 1
	for i, position := range p.positions[:p.pendingEntries] {
		putEntry(packed, width, position-firstEntry, p.words[i]&mask)
	}
	ids := p.target.IDs[p.order-2]
	children := p.target.Children[p.order-2].Low
	for _, fiber := range p.fibers[:p.pendingFibers] {
		ids[fiber.node-firstFiber] = fiber.id
		children[fiber.node-firstFiber] = fiber.child
	}
	for i := 0; !to.Coded && i < p.pendingEntries; i++ {
		to.Values[p.positions[i]-firstEntry] = p.src.Entries.Values[p.sources[i]]
	}
	p.pendingEntries = 0
	p.pendingFibers = 0
}
