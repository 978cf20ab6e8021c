package csf

import (
	"encoding/binary"
	"slices"

	"tensorcp/internal/linalg/kernel"
)

// cut is where an owner's part of a span begins, counted in entries.
type cut struct{ first, owner uint32 }

// appendCuts appends one for each part of a span, and then one at its end. The owners must not be few.
// Parts are short, and their lengths cannot be predicted, so neither way of finding them has a branch.
func (o *owners) appendCuts(cuts []cut, entries *kernel.Entries, span kernel.Span) []cut {
	const leastToSearch = 512
	before := len(cuts)
	cuts = slices.Grow(cuts, o.count()+1)
	room := cuts[before:cap(cuts)]
	rows := packedRows{entries.Packed[span.First*entries.Width:], entries.Width, 1<<entries.RowBits - 1}
	var parts int
	if span.Count < leastToSearch {
		parts = o.cutByEntries(room, rows, span.Count)
	} else {
		parts = o.cutByBounds(room, rows, span.Count)
	}
	room[parts].first = uint32(span.Count)
	return cuts[:before+parts+1]
}

// packedRows reads those of some entries.
type packedRows struct {
	packed []byte
	width  int
	mask   uint32
}

func (p packedRows) at(entry int) uint32 {
	start := entry * p.width
	return binary.LittleEndian.Uint32(p.packed[start:start+4:start+4]) & p.mask
}

// cutByEntries looks up the owner of each of so many entries. It returns the number of parts.
func (o *owners) cutByEntries(cuts []cut, rows packedRows, entries int) (parts int) {
	lookup := o.ownerTables
	before := -1
	for i := range entries {
		owner := lookup.of(rows.at(i))
		cuts[parts] = cut{first: uint32(i), owner: uint32(owner)}
		parts += atMost(before+1, owner)
		before = owner
	}
	return parts
}

// cutByBounds searches for the last entry before each bound. The searches go in step, so that their cache misses overlap.
func (o *owners) cutByBounds(cuts []cut, rows packedRows, entries int) (parts int) {
	firstOwner, lastOwner := o.of(rows.at(0)), o.of(rows.at(entries-1))
	found := cuts[1 : 1+lastOwner-firstOwner]
	bounds := o.bounds[firstOwner+1:][:len(found)]
	clear(found)
	for left := entries; left > 1; left -= left / 2 {
		for i, bound := range bounds {
			at := int(found[i].first)
			found[i].first = uint32(at + left/2&-atMost(int(rows.at(at+left/2))+1, bound))
		}
	}
	first := 0
	for i, last := range found {
		end := int(last.first) + 1
		cuts[parts] = cut{first: uint32(first), owner: uint32(firstOwner + i)}
		parts += atMost(first+1, end)
		first = end
	}
	cuts[parts] = cut{first: uint32(first), owner: uint32(lastOwner)}
	return parts + 1
}
