package csf

import (
	"encoding/binary"
	"math/bits"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

const (
	// A privatised scatter makes at most maxPrivateCopies copies of the result. Each copy must be worth clearing and
	// adding up, so it receives at least entriesPerRow entries for each row, and at least minEntriesPerCopy in all.
	maxPrivateCopies, entriesPerRow, minEntriesPerCopy = 128, 32, 1 << 15
	// Only a result of at most shortModeBytes is privatised, so that a copy stays in the L2 cache.
	shortModeBytes = 256 << 10
)

// ScatterSpace is the workspace of FiberSpans and Scatter, which successive calls reuse. The zero value is ready for
// use.
type ScatterSpace struct {
	// found has the spans that FiberSpans returned, and starts numbers the entries of the spans that Scatter was given.
	found  []kernel.Span
	starts []int
	// samples has the rows from which the buckets are chosen.
	samples tensor.RadixSorter
	// segments has the subspans of consecutive segments of the entries, each sorted by bucket.
	segments []bucketArray[subspan]
	// buffers belong to the workers of pool.
	pool    *par.Pool
	buffers par.Local[scatterBuffers]
}

// scatterBuffers is one thread's part of a ScatterSpace.
type scatterBuffers struct {
	list     spanList
	subspans bucketLists[subspan]
}

// Scatter adds value·z[span.Row] to dst[row] for each entry (row, value) of each span. The order of the additions does
// not depend on the number of threads. No span may be empty, and the rows must rise within each span.
//
// If touched is not nil, Scatter sets touched[row] for every row that it adds to. When it privatises the result, it
// sets all of touched.
func Scatter[T kernel.Float](e linalg.Engine, kernels kernel.Rows[T], space *ScatterSpace, entries *kernel.Entries, spans []kernel.Span,
	z, dst linalg.Of[T], touched []bool) {
	space.starts = mem.ResizeToFill(space.starts, len(spans)+1)
	all := newSpanSequence(e.Pool, entries, spans, space.starts)
	// With private copies of a small result, each span is read by only one thread.
	if copies := privateCopies(all.total(), dst); copies > 1 {
		addPrivatised(e, kernels, dst.Data, copies, func(_, part int, sums []T) {
			kernels.Scatter(sums, dst.Stride, spans[part*len(spans)/copies:(part+1)*len(spans)/copies], entries, z.Data, nil)
		})
		for row := range touched {
			touched[row] = true
		}
		return
	}

	if space.pool != e.Pool {
		space.pool, space.buffers = e.Pool, par.NewLocal(e.Pool, func() *scatterBuffers { return new(scatterBuffers) })
	}
	add := func(list *spanList) {
		kernels.Scatter(dst.Data, dst.Stride, list.spans, &list.entries, z.Data, touched)
	}
	if partition := all.partitionRows(e.Pool, &space.samples, dst.Rows); partition.hasFewBuckets() {
		space.searchBuckets(all, partition, add)
	} else {
		space.sortIntoBuckets(all, partition, add)
	}
}

// searchBuckets calls add with lists of the entries of each bucket, in order and from one task for each bucket. The
// partition has few buckets, so each task searches every span for the rows of its bucket.
func (s *ScatterSpace) searchBuckets(all spanSequence, partition *rowPartition, add func(*spanList)) {
	rows := partition.bounds[partition.bucketCount()]
	s.pool.For(partition.bucketCount(), func(worker, bucket int) {
		list := &s.buffers.Get(worker).list
		for left := all.spans; len(left) > 0; {
			group := left[:min(len(left), spansPerCall)]
			left = left[len(group):]
			list.collect(all.entries, group, partition.bounds[bucket], partition.bounds[bucket+1], rows)
			for _, next := range left[:min(len(left), spansPerCall)] {
				prefetchEntries(all.entries, next.First, next.Count)
			}
			add(list)
		}
	})
}

func prefetchEntries(entries *kernel.Entries, first, count int) {
	kernel.Prefetch(entries.Packed[first*entries.Width:][:count*entries.Width])
}

// privateCopies returns how many private copies of dst are worth making for a scatter of the given number of entries. A
// result below 2 means that dst is not to be privatised. The number of threads plays no part.
func privateCopies[T kernel.Float](entries int, dst linalg.Of[T]) int {
	if len(mem.Bytes(dst.Data)) > shortModeBytes {
		return 0
	}
	return min(maxPrivateCopies, entries/max(minEntriesPerCopy, entriesPerRow*dst.Rows))
}

// addPrivatised calls add in parallel for each part below copies, with a zeroed private copy of dst as sums. It then
// adds the copies to dst in the order of the parts.
func addPrivatised[T kernel.Float](e linalg.Engine, kernels kernel.Rows[T], dst []T, copies int, add func(worker, part int, sums []T)) {
	sums := linalg.PartialSums[T](e, copies, len(dst))
	e.For(copies, func(worker, part int) {
		clear(sums[part])
		add(worker, part, sums[part])
	})
	linalg.AddUp(e.Pool, kernels, dst, sums)
}

// spansPerCall is how many spans are searched in lockstep and then passed to one call of the Scatter kernel.
const spansPerCall = 32

// spanList holds copies of the entries of some spans back to back, which lets the Scatter kernel prefetch from one span
// into the next.
type spanList struct {
	entries kernel.Entries
	spans   []kernel.Span
	values  []float64
}

// collect replaces the list by those entries of at most spansPerCall spans whose rows lie in [lo, hi). rows is the
// number of rows of the mode.
func (l *spanList) collect(from *kernel.Entries, spans []kernel.Span, lo, hi, rows int) {
	var firsts, ends [spansPerCall]int
	for i, span := range spans {
		firsts[i] = span.First
		ends[i] = span.First + span.Count
	}
	if lo > 0 {
		searchRows(&firsts, from, spans, lo)
	}
	if hi < rows {
		searchRows(&ends, from, spans, hi)
	}

	l.spans = l.spans[:0]
	for i, span := range spans {
		if firsts[i] < ends[i] {
			l.spans = append(l.spans, kernel.Span{First: firsts[i], Count: ends[i] - firsts[i], Row: span.Row})
		}
	}
	l.copyEntries(from)
}

// copyEntries replaces the list's entries by copies of the entries of from that the list's spans name, and changes the
// spans to point to the copies.
func (l *spanList) copyEntries(from *kernel.Entries) {
	packed, values := l.entries.Packed[:0], l.values[:0]
	collected := 0
	for i, span := range l.spans {
		first, end := span.First, span.First+span.Count
		packed = append(packed, from.Packed[first*from.Width:end*from.Width]...)
		if !from.Coded {
			values = append(values, from.Values[first:end]...)
		}
		l.spans[i].First = collected
		collected += span.Count
	}
	l.entries, l.values = *from, values
	// A kernel may read kernel.Slack bytes past the end of the entries.
	packed = append(packed, make([]byte, kernel.Slack)...)
	l.entries.Packed = packed
	if !from.Coded {
		l.entries.Values = values
	}
}

// searchRows sets found[i] to the first entry of spans[i] whose row is at least row, or to the end of the span. The
// binary searches run in lockstep and without branches, so that their cache misses overlap.
func searchRows(found *[spansPerCall]int, entries *kernel.Entries, spans []kernel.Span, row int) {
	longest := 0
	for i, span := range spans {
		found[i] = span.First
		longest = max(longest, span.Count)
	}
	packed := entries.Packed
	width := entries.Width
	mask := uint32(1<<entries.RowBits - 1)
	for step := firstStep(longest); step > 0; step /= 2 {
		for i := range spans {
			at := found[i%spansPerCall]
			probe := min(at+step, spans[i].First+spans[i].Count)
			before := (probe - 1) * width
			if int(binary.LittleEndian.Uint32(packed[before:before+4:before+4])&mask) < row {
				at = probe
			}
			found[i%spansPerCall] = at
		}
	}
}

// firstStep returns the first step of a binary search over a distance of at most longest: the greatest power of two
// that does not exceed longest, or 0 if longest is 0.
func firstStep(longest int) int { return 1 << bits.Len(uint(longest)) / 2 }

// ClipSpan returns the part of a nonempty fiber whose rows lie in [lo, hi). The part may be empty.
func ClipSpan(entries *kernel.Entries, span kernel.Span, lo, hi int) kernel.Span {
	first, end := span.First, span.First+span.Count
	if lo > 0 && int(entries.Row(first)) < lo {
		first = searchRow(entries, first, end, uint32(lo))
	}
	if int(entries.Row(end-1)) >= hi {
		end = searchRow(entries, first, end, uint32(hi))
	}
	return kernel.Span{First: first, Count: end - first, Row: span.Row}
}
