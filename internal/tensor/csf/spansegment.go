package csf

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// shortCopy is the number of bytes that are copied for any subspan of at most that size. A copy of a fixed size needs
// no branch on the length.
const shortCopy = 64

// spanSegment holds copies of a range of the entries of a spanSequence, sorted by bucket. Each span is cut into
// subspans, one for each bucket that it has entries in. Within a bucket the subspans keep the order of the spans.
type spanSegment struct {
	subspans borrowed[subspan]
	packed   borrowed[byte]
	// values is empty if the entries store their values as indices into a table.
	values borrowed[float64]
	// Bucket b has the subspans and entries from starts[b] up to ends[b]. Spare room follows the entries of each
	// bucket, for a copy of shortCopy bytes to run over into.
	starts, ends []segmentPosition
}

// subspan is the part of a span that lies in one bucket. It is a kernel.Span without First, since its entries follow
// those of the subspan before it.
type subspan struct{ count, row uint32 }

// segmentPosition is a position, or a size, in the subspans and in the entries of a spanSegment.
type segmentPosition struct{ subspan, entry int }

// cutSpans holds the spans of a segment and their cuts, between the pass that counts the subspans and the pass that
// copies them.
type cutSpans struct {
	spans []kernel.Span
	// The cuts of span i end at index ends[i] of cuts, where those of span i+1 begin.
	cuts []cut
	ends []int
	// sizes[b] counts the subspans and the entries of bucket b.
	sizes []segmentPosition
}

var spareCutSpans freeList[cutSpans]

// sortIntoBuckets replaces the contents of the segment by the entries [lo, hi) of all.
func (s *spanSegment) sortIntoBuckets(all spanSequence, lo, hi int, partition *rowPartition) {
	c := spareCutSpans.get()
	defer spareCutSpans.put(c)
	*c = cutSpans{spans: c.spans[:0], cuts: c.cuts[:0], ends: c.ends[:0], sizes: c.sizes[:0]}
	c.sizes = append(c.sizes, make([]segmentPosition, partition.bucketCount())...)
	all.eachClipped(lo, hi, func(span kernel.Span) {
		first := len(c.cuts)
		c.cuts = partition.appendCuts(c.cuts, all.entries, span)
		c.spans = append(c.spans, span)
		c.ends = append(c.ends, len(c.cuts))
		countSubspans(c.sizes, c.cuts[first:])
	})
	s.allocate(c.sizes, all.entries)
	first := 0
	for i, span := range c.spans {
		s.add(all.entries, span, c.cuts[first:c.ends[i]])
		first = c.ends[i]
	}
}

// countSubspans adds the subspans of one span, given by its cuts, to the sizes of their buckets.
func countSubspans(sizes []segmentPosition, cuts []cut) {
	for i, c := range cuts[:len(cuts)-1] {
		sizes[c.bucket].subspan++
		sizes[c.bucket].entry += int(cuts[i+1].first - c.first)
	}
}

// allocate empties the segment, and makes room for sizes[b] subspans and entries in each bucket b.
func (s *spanSegment) allocate(sizes []segmentPosition, entries *kernel.Entries) {
	overrun := par.CeilDiv(shortCopy, entries.Width)
	s.starts = s.starts[:0]
	var total segmentPosition
	for _, size := range sizes {
		s.starts = append(s.starts, total)
		total.subspan += size.subspan
		total.entry += size.entry + overrun
	}
	s.ends = append(s.ends[:0], s.starts...)
	s.subspans.borrow(total.subspan)
	s.packed.borrow(total.entry * entries.Width)
	if !entries.Coded {
		s.values.borrow(total.entry)
	}
}

// add appends each subspan of a span, given by its cuts, to its bucket.
func (s *spanSegment) add(entries *kernel.Entries, span kernel.Span, cuts []cut) {
	width, ends, subspans, packed := entries.Width, s.ends, s.subspans.items, s.packed.items
	source := entries.Packed[span.First*width:]
	for i, c := range cuts[:len(cuts)-1] {
		count := int(cuts[i+1].first - c.first)
		end := ends[c.bucket]
		ends[c.bucket] = segmentPosition{subspan: end.subspan + 1, entry: end.entry + count}
		subspans[end.subspan] = subspan{count: uint32(count), row: uint32(span.Row)}
		to, from := end.entry*width, int(c.first)*width
		if count*width <= shortCopy {
			// The bytes go through a local array. A direct assignment would compile to a call of memmove, since the
			// compiler cannot rule out an overlap.
			block := [shortCopy]byte(source[from : from+shortCopy : from+shortCopy])
			*(*[shortCopy]byte)(packed[to : to+shortCopy : to+shortCopy]) = block
		} else {
			copy(packed[to:], source[from:from+count*width])
		}
		if !entries.Coded {
			copy(s.values.items[end.entry:], entries.Values[span.First+int(c.first):][:count])
		}
	}
}

// appendTo appends the subspans of one bucket to l. It takes the number of entries that l has, and returns the new
// number.
func (s *spanSegment) appendTo(l *spanList, bucket, entries int) int {
	start, end, width := s.starts[bucket], s.ends[bucket], l.entries.Width
	l.entries.Packed = append(l.entries.Packed, s.packed.items[start.entry*width:end.entry*width]...)
	if !l.entries.Coded {
		l.values = append(l.values, s.values.items[start.entry:end.entry]...)
	}
	spans := l.spans
	for _, sub := range s.subspans.items[start.subspan:end.subspan] {
		spans = append(spans, kernel.Span{First: entries, Count: int(sub.count), Row: int(sub.row)})
		entries += int(sub.count)
	}
	l.spans = spans
	return entries
}

// prefetch prefetches the start of a bucket's subspans and entries. The hardware prefetcher continues from there.
func (s *spanSegment) prefetch(bucket, width int) {
	const leadBytes = 512
	start, end := s.starts[bucket], s.ends[bucket]
	if start == end {
		return
	}
	for _, memory := range [][]byte{
		mem.RecordBytes(s.subspans.items[start.subspan:end.subspan]), s.packed.items[start.entry*width : end.entry*width],
	} {
		kernel.Prefetch(memory[:min(len(memory), leadBytes)])
	}
}

// release gives the segment's borrowed memory back.
func (s *spanSegment) release() {
	s.subspans.release()
	s.packed.release()
	s.values.release()
}
