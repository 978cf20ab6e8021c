package csf

import (
	"encoding/binary"
	"slices"

	"tensorcp/internal/linalg/kernel"
)

// cut marks the start of a subspan, the part of a span that lies in one bucket. first is counted in entries from the
// start of the span.
type cut struct{ first, bucket uint32 }

// appendCuts appends a cut for each subspan of a span, and then one whose first is the length of the span. The
// partition must have more than fewThreads buckets. Subspans are short and their lengths cannot be predicted, so both
// ways of finding them avoid branches on the data.
func (rp *rowPartition) appendCuts(cuts []cut, entries *kernel.Entries, span kernel.Span) []cut {
	const minEntriesToSearch = 512
	before := len(cuts)
	cuts = slices.Grow(cuts, rp.bucketCount()+1)
	room := cuts[before:cap(cuts)]
	rows := packedRows{entries.Packed[span.First*entries.Width:], entries.Width, 1<<entries.RowBits - 1}
	var subspans int
	if span.Count < minEntriesToSearch {
		subspans = rp.cutByEntries(room, rows, span.Count)
	} else {
		subspans = rp.cutByBounds(room, rows, span.Count)
	}
	room[subspans].first = uint32(span.Count)
	return cuts[:before+subspans+1]
}

// packedRows reads the rows of packed entries.
type packedRows struct {
	packed []byte
	width  int
	mask   uint32
}

func (p packedRows) at(entry int) uint32 {
	start := entry * p.width
	return binary.LittleEndian.Uint32(p.packed[start:start+4:start+4]) & p.mask
}

// cutByEntries finds the cuts of a short span by looking up the bucket of each of its entries. It returns the number of
// subspans.
func (rp *rowPartition) cutByEntries(cuts []cut, rows packedRows, entries int) (subspans int) {
	lookup := rp.bucketTables
	before := -1
	for i := range entries {
		bucket := lookup.bucketOf(rows.at(i))
		cuts[subspans] = cut{first: uint32(i), bucket: uint32(bucket)}
		subspans += atMost(before+1, bucket)
		before = bucket
	}
	return subspans
}

// cutByBounds finds the cuts of a long span by a binary search for the last entry before each bound of a bucket. The
// searches run in lockstep, so that their cache misses overlap. It returns the number of subspans.
func (rp *rowPartition) cutByBounds(cuts []cut, rows packedRows, entries int) (subspans int) {
	firstBucket, lastBucket := rp.bucketOf(rows.at(0)), rp.bucketOf(rows.at(entries-1))
	found := cuts[1 : 1+lastBucket-firstBucket]
	bounds := rp.bounds[firstBucket+1:][:len(found)]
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
		cuts[subspans] = cut{first: uint32(first), bucket: uint32(firstBucket + i)}
		subspans += atMost(first+1, end)
		first = end
	}
	cuts[subspans] = cut{first: uint32(first), bucket: uint32(lastBucket)}
	return subspans + 1
}
