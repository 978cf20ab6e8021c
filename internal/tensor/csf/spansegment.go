package csf

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// shortCopy is the bytes that are copied for any part that has no more. A copy of a fixed size has no branch on the length.
const shortCopy = 64

// spanSegment has copies of the parts of some spans, by owner.
type spanSegment struct {
	subspans borrowed[subspan]
	packed   borrowed[byte]
	// values is empty if the entries are coded.
	values borrowed[float64]
	// An owner's entries are followed by room for a short copy to run over.
	starts, ends []segmentPosition
}

// subspan is a kernel.Span whose entries follow those of the one before.
type subspan struct{ count, row uint32 }

type segmentPosition struct{ subspan, entry int }

// cutSpans is the spans of a hand between counting their parts and copying them.
type cutSpans struct {
	spans []kernel.Span
	// The cuts of span i end at ends[i].
	cuts []cut
	ends []int
	// sizes are those of each owner's parts.
	sizes []segmentPosition
}

var spareCutSpans freeList[cutSpans]

// deal replaces the parts by those that have the entries [lo, hi) of a run.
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

func countSubspans(sizes []segmentPosition, cuts []cut) {
	for i, c := range cuts[:len(cuts)-1] {
		sizes[c.bucket].subspan++
		sizes[c.bucket].entry += int(cuts[i+1].first - c.first)
	}
}

// allocate leaves each owner without parts, and with room for so many.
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

// add copies each part of a span behind those that its owner has.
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
			// Copied straight across, it would be a call of memmove, in case the two overlap.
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

// appendTo appends an owner's parts to a list that has so many entries, and returns how many it then has.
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

// prefetch asks for the start of an owner's parts. The processor follows on by itself.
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

// drop lets other hands have the memory.
func (s *spanSegment) release() {
	s.subspans.release()
	s.packed.release()
	s.values.release()
}
