package csf

import (
	"slices"
	"sync"
	"unsafe"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

// dealtEntries is the most that are copied at once for each owner.
const dealtEntries = 1 << 18

// ScatterBytes is about the most memory of the copies that deal fibers out to so many threads.
func (x *Tensor) ScatterBytes(threads int) int {
	if threads <= fewOwners {
		return 0
	}
	entries := &x.Trees[0].Entries
	entryBytes := entries.Width + int(unsafe.Sizeof(spanPart{}))
	if !entries.Coded {
		entryBytes += int(unsafe.Sizeof(entries.Values[0]))
	}
	return min(x.Stored(), dealtEntries*threads) * entryBytes
}

// spanHands have copies of the parts of consecutive spans.
type spanHands []spanHand

var (
	spareSpanHands = sync.Pool{New: func() any { return new(spanHands) }}
	spareSpanLists = sync.Pool{New: func() any { return new(spanList) }}
)

// scatterDealt is Scatter for many owners. Each span is read once, and its entries copied to where those of their owner lie together.
func scatterDealt[T kernel.Float](p *par.Pool, kernels kernel.Rows[T], all spanRun, o *owners, z, dst linalg.Of[T], touched []bool) {
	const handsPerOwner = 4
	spare, _ := spareSpanHands.Get().(*spanHands)
	defer spareSpanHands.Put(spare)
	*spare = slices.Grow((*spare)[:0], handsPerOwner*o.count())
	hands := (*spare)[:handsPerOwner*o.count()]
	waves := par.CeilDiv(all.total(), dealtEntries*o.count())
	for wave := range waves {
		hands.deal(p, all, wave*all.total()/waves, (wave+1)*all.total()/waves, o)
		p.For(o.count(), func(_, owner int) {
			owned, _ := spareSpanLists.Get().(*spanList)
			defer spareSpanLists.Put(owned)
			for left := hands; len(left) > 0; {
				left = left.collect(owned, all.entries, owner)
				kernels.Scatter(dst.Data, dst.Stride, owned.spans, &owned.entries, z.Data, touched)
			}
		})
	}
	for i := range hands {
		hands[i].drop()
	}
}

// deal shares out the entries [lo, hi). Later hands are smaller, so that the threads end together.
func (hands spanHands) deal(p *par.Pool, all spanRun, lo, hi int, o *owners) {
	start := func(hand int) int {
		const taper = 0.6
		share := float64(hand) / float64(len(hands))
		return lo + int(float64(hi-lo)*(share+taper*share*(1-share)))
	}
	p.For(len(hands), func(_, i int) { hands[i].deal(all, start(i), start(i+1), o) })
}

// collect replaces a list by an owner's parts of the first hands, and returns the others. One has too few for a kernel to prefetch.
func (hands spanHands) collect(l *spanList, from *kernel.Entries, owner int) spanHands {
	const leastEntries, handsAhead = 2048, 2
	l.begin(from)
	l.spans = l.spans[:0]
	for entries := 0; entries < leastEntries && len(hands) > 0; hands = hands[1:] {
		if handsAhead < len(hands) {
			hands[handsAhead].prefetch(owner, from.Width)
		}
		entries = hands[0].appendTo(l, owner, entries)
	}
	l.end()
	return hands
}
