package csf

import (
	"sync"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// shortCopy is the bytes that are copied for any part that has no more. A copy of a fixed size has no branch on the length.
const shortCopy = 64

// spanHand has copies of the parts of some spans, by owner.
type spanHand struct {
	parts  borrowed[spanPart]
	packed borrowed[byte]
	// values is empty if the entries are coded.
	values borrowed[float64]
	// An owner's entries are followed by room for a short copy to run over.
	starts, ends []handPlace
}

// spanPart is a kernel.Span whose entries follow those of the one before.
type spanPart struct{ count, row uint32 }

type handPlace struct{ part, entry int }

// cutSpans is the spans of a hand between counting their parts and copying them.
type cutSpans struct {
	spans []kernel.Span
	// The cuts of span i end at ends[i].
	cuts []cut
	ends []int
	// sizes are those of each owner's parts.
	sizes []handPlace
}

var spareCutSpans = sync.Pool{New: func() any { return new(cutSpans) }}

// deal replaces the parts by those that have the entries [lo, hi) of a run.
func (h *spanHand) deal(all spanRun, lo, hi int, o *owners) {
	c, _ := spareCutSpans.Get().(*cutSpans)
	defer spareCutSpans.Put(c)
	*c = cutSpans{spans: c.spans[:0], cuts: c.cuts[:0], ends: c.ends[:0], sizes: c.sizes[:0]}
	c.sizes = append(c.sizes, make([]handPlace, o.count())...)
	all.eachPart(lo, hi, func(span kernel.Span) {
		first := len(c.cuts)
		c.cuts = o.appendCuts(c.cuts, all.entries, span)
		c.spans = append(c.spans, span)
		c.ends = append(c.ends, len(c.cuts))
		countParts(c.sizes, c.cuts[first:])
	})
	h.makeRoom(c.sizes, all.entries)
	first := 0
	for i, span := range c.spans {
		h.add(all.entries, span, c.cuts[first:c.ends[i]])
		first = c.ends[i]
	}
}

func countParts(sizes []handPlace, cuts []cut) {
	for i, c := range cuts[:len(cuts)-1] {
		sizes[c.owner].part++
		sizes[c.owner].entry += int(cuts[i+1].first - c.first)
	}
}

// makeRoom leaves each owner without parts, and with room for so many.
func (h *spanHand) makeRoom(sizes []handPlace, entries *kernel.Entries) {
	overrun := par.CeilDiv(shortCopy, entries.Width)
	h.starts = h.starts[:0]
	var total handPlace
	for _, size := range sizes {
		h.starts = append(h.starts, total)
		total.part += size.part
		total.entry += size.entry + overrun
	}
	h.ends = append(h.ends[:0], h.starts...)
	h.parts.replace(total.part)
	h.packed.replace(total.entry * entries.Width)
	if !entries.Coded {
		h.values.replace(total.entry)
	}
}

// add copies each part of a span behind those that its owner has.
func (h *spanHand) add(entries *kernel.Entries, span kernel.Span, cuts []cut) {
	width, ends, parts, packed := entries.Width, h.ends, h.parts.items, h.packed.items
	source := entries.Packed[span.First*width:]
	for i, c := range cuts[:len(cuts)-1] {
		count := int(cuts[i+1].first - c.first)
		end := ends[c.owner]
		ends[c.owner] = handPlace{part: end.part + 1, entry: end.entry + count}
		parts[end.part] = spanPart{count: uint32(count), row: uint32(span.Row)}
		to, from := end.entry*width, int(c.first)*width
		if count*width <= shortCopy {
			// Copied straight across, it would be a call of memmove, in case the two overlap.
			held := [shortCopy]byte(source[from : from+shortCopy : from+shortCopy])
			*(*[shortCopy]byte)(packed[to : to+shortCopy : to+shortCopy]) = held
		} else {
			copy(packed[to:], source[from:from+count*width])
		}
		if !entries.Coded {
			copy(h.values.items[end.entry:], entries.Values[span.First+int(c.first):][:count])
		}
	}
}

// appendTo appends an owner's parts to a list that has so many entries, and returns how many it then has.
func (h *spanHand) appendTo(l *spanList, owner, entries int) int {
	start, end, width := h.starts[owner], h.ends[owner], l.entries.Width
	l.entries.Packed = append(l.entries.Packed, h.packed.items[start.entry*width:end.entry*width]...)
	if !l.entries.Coded {
		l.values = append(l.values, h.values.items[start.entry:end.entry]...)
	}
	spans := l.spans
	for _, part := range h.parts.items[start.part:end.part] {
		spans = append(spans, kernel.Span{First: entries, Count: int(part.count), Row: int(part.row)})
		entries += int(part.count)
	}
	l.spans = spans
	return entries
}

// prefetch asks for the start of an owner's parts. The processor follows on by itself.
func (h *spanHand) prefetch(owner, width int) {
	const leadBytes = 512
	start, end := h.starts[owner], h.ends[owner]
	if start == end {
		return
	}
	for _, memory := range [][]byte{mem.RecordBytes(h.parts.items[start.part:end.part]), h.packed.items[start.entry*width : end.entry*width]} {
		kernel.Prefetch(memory[:min(len(memory), leadBytes)])
	}
}

// drop lets other hands have the memory.
func (h *spanHand) drop() {
	h.parts.drop()
	h.packed.drop()
	h.values.drop()
}
