package sparse

import (
	"encoding/binary"
	"slices"
	"sync"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// dealtEntries is the most that are copied at once for each owner.
const dealtEntries = 1 << 16

// dealtSpans has copies of the parts of some spans, by hand and then by owner.
type dealtSpans struct {
	hands []spanHand
}

// spanHand has spans that point into their owner's part of the entries.
type spanHand struct {
	spans  hand[kernel.Span]
	packed hand[byte]
	values hand[float64]
}

type spanPiles struct {
	spans  piles[kernel.Span]
	packed piles[byte]
	values piles[float64]
}

var (
	spareDealtSpans = sync.Pool{New: func() any { return new(dealtSpans) }}
	spareSpanPiles  = sync.Pool{New: func() any { return new(spanPiles) }}
)

// scatterDealt is Scatter for many owners. Each span is read once, and its entries copied to where those of their owner lie together.
func scatterDealt[T kernel.Float](p *par.Pool, kernels kernel.Rows[T], all spanRun, o *owners, z, dst linalg.Of[T], touched []bool) {
	d, _ := spareDealtSpans.Get().(*dealtSpans)
	defer spareDealtSpans.Put(d)
	waves := par.CeilDiv(all.total(), dealtEntries*o.count())
	for wave := range waves {
		d.deal(p, all, wave*all.total()/waves, (wave+1)*all.total()/waves, o)
		p.For(o.count(), func(_, owner int) {
			entries := *all.entries
			for i := range d.hands {
				if i+1 < len(d.hands) {
					d.hands[i+1].prefetch(owner)
				}
				kernels.Scatter(dst.Data, dst.Stride, d.hands[i].of(owner, &entries), &entries, z.Data, touched)
			}
		})
	}
	for i := range d.hands {
		d.hands[i].spans.drop()
		d.hands[i].packed.drop()
		d.hands[i].values.drop()
	}
}

// deal replaces the hands by those of the entries [lo, hi).
func (d *dealtSpans) deal(p *par.Pool, all spanRun, lo, hi int, o *owners) {
	const handsPerOwner = 4
	hands := handsPerOwner * o.count()
	d.hands = slices.Grow(d.hands[:0], hands)[:hands]
	// Later hands are smaller, so that the threads end together.
	start := func(hand int) int {
		const taper = 0.6
		share := float64(hand) / float64(hands)
		return lo + int(float64(hi-lo)*(share+taper*share*(1-share)))
	}
	p.For(hands, func(_, i int) {
		own, _ := spareSpanPiles.Get().(*spanPiles)
		defer spareSpanPiles.Put(own)
		own.spans.empty(o.count())
		own.packed.empty(o.count())
		own.values.empty(o.count())
		all.eachPart(start(i), start(i+1), func(part kernel.Span) { own.add(all.entries, part, o) })
		d.hands[i].spans.pickUp(own.spans, 0)
		d.hands[i].packed.pickUp(own.packed, kernel.Slack)
		d.hands[i].values.pickUp(own.values, 0)
	})
}

// of returns the spans of an owner, and makes entries those that they point into.
func (h *spanHand) of(owner int, entries *kernel.Entries) []kernel.Span {
	first := h.packed.starts[owner]
	entries.Packed = h.packed.items[first : h.packed.starts[owner+1]+kernel.Slack]
	if !entries.Coded {
		entries.Values = h.values.of(owner)
	}
	return h.spans.of(owner)
}

func (h *spanHand) prefetch(owner int) {
	// The processor follows on by itself.
	const leadBytes = 512
	if spans := h.spans.of(owner); len(spans) > 0 {
		for _, memory := range [][]byte{mem.RecordBytes(spans), h.packed.of(owner)} {
			kernel.Prefetch(memory[:min(len(memory), leadBytes)])
		}
	}
}

// add cuts a span at the bounds between the owners, and copies each part to its pile.
func (p *spanPiles) add(entries *kernel.Entries, span kernel.Span, o *owners) {
	width, mask := entries.Width, uint32(1<<entries.RowBits-1)
	left := entries.Packed[span.First*width:]
	for at := 0; at < span.Count; {
		owner := o.of(binary.LittleEndian.Uint32(left) & mask)
		last := uint32(o.bounds[owner+1] - 1)
		count := runUpTo(left, width, span.Count-at, mask, last)
		spans, first := p.spans[owner], 0
		if n := len(spans); n > 0 {
			first = spans[n-1].First + spans[n-1].Count
		}
		p.spans[owner] = append(spans, kernel.Span{First: first, Count: count, Row: span.Row})
		p.packed[owner] = appendShort(p.packed[owner], left, count*width)
		if !entries.Coded {
			p.values[owner] = append(p.values[owner], entries.Values[span.First+at:][:count]...)
		}
		left = left[count*width:]
		at += count
	}
}

// runUpTo returns how many of some entries have rows up to last. The first has. Runs are short, and their
// lengths cannot be predicted, so all but long strides go without a branch.
func runUpTo(packed []byte, width, entries int, mask, last uint32) int {
	const stride = 16
	rowOf := func(entry int) uint32 { return binary.LittleEndian.Uint32(packed[entry*width:][:4]) & mask }
	at := 0
	for at+stride < entries && rowOf(at+stride) <= last {
		at += stride
	}
	for step := stride / 2; step > 0; step /= 2 {
		at += step & -(atMost(at+step, entries-1) & atMost(int(rowOf(at+step)), int(last)))
	}
	return at + 1
}

// appendShort appends the first n bytes of entries. Most parts are short, and a copy of a fixed size has no branch on their length.
func appendShort(pile, packed []byte, n int) []byte {
	const short = 64
	if n > short || cap(pile)-len(pile) < short {
		return append(pile, packed[:n]...)
	}
	*(*[short]byte)(pile[len(pile) : len(pile)+short]) = [short]byte(packed)
	return pile[:len(pile)+n]
}
