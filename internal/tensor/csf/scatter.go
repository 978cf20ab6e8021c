package csf

import (
	"encoding/binary"
	"math/bits"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

const (
	// A privatised scatter makes at most maxPrivateCopies copies of the result. Each copy must be worth clearing and
	// adding up, so it receives at least entriesPerRow entries for each row, and at least minEntriesPerCopy in all.
	maxPrivateCopies, entriesPerRow, minEntriesPerCopy = 128, 32, 1 << 15
	// Only a result of at most shortModeBytes is privatised, so that a copy stays in the L2 cache.
	shortModeBytes = 256 << 10
)

// Scatter adds value·z[span.Row] to dst[row] for each entry (row, value) of each span. The order of the additions does
// not depend on the number of threads. No span may be empty, and the rows must rise within each span.
//
// If touched is not nil, Scatter sets touched[row] for every row that it adds to. When it privatises the result, it
// sets all of touched.
func Scatter[T kernel.Float](p *par.Pool, kernels kernel.Rows[T], entries *kernel.Entries, spans []kernel.Span, z, dst linalg.Of[T],
	touched []bool) {
	all, giveBack := newSpanSequence(p, entries, spans)
	defer giveBack()
	// With private copies of a small result, each span is read by only one thread.
	if copies := privateCopies(all.total(), dst); copies > 1 {
		addPrivatised(p, kernels, dst.Data, copies, func(_, part int, sums []T) {
			kernels.Scatter(sums, dst.Stride, spans[part*len(spans)/copies:(part+1)*len(spans)/copies], entries, z.Data, nil)
		})
		for row := range touched {
			touched[row] = true
		}
		return
	}

	partition := all.partitionRows(p, dst.Rows)
	if !partition.hasFewBuckets() {
		scatterBucketed(p, kernels, all, partition, z, dst, touched)
		return
	}
	// There are few buckets, so the task of each bucket searches every span for the bucket's rows.
	p.For(partition.bucketCount(), func(_, bucket int) {
		var list spanList
		for left := spans; len(left) > 0; {
			group := left[:min(len(left), spansPerCall)]
			left = left[len(group):]
			list.collect(entries, group, partition.bounds[bucket], partition.bounds[bucket+1], dst.Rows)
			for _, next := range left[:min(len(left), spansPerCall)] {
				kernel.Prefetch(entries.Packed[next.First*entries.Width:][:next.Count*entries.Width])
			}
			kernels.Scatter(dst.Data, dst.Stride, list.spans, &list.entries, z.Data, touched)
		}
	})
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
func addPrivatised[T kernel.Float](p *par.Pool, kernels kernel.Rows[T], dst []T, copies int, add func(worker, part int, sums []T)) {
	sums := make([][]T, copies)
	giveBack := make([]func(), copies)
	p.For(copies, func(worker, part int) {
		sums[part], giveBack[part] = mem.Borrow[T](len(dst))
		add(worker, part, sums[part])
	})
	linalg.AddUp(p, kernels, dst, sums)
	for _, give := range giveBack {
		give()
	}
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
	l.copyOf(from, l.spans)
}

// copyOf replaces the list's entries by copies of the entries of spans, and changes the spans to point to the copies.
func (l *spanList) copyOf(from *kernel.Entries, spans []kernel.Span) {
	l.reset(from)
	packed := l.entries.Packed
	collected := 0
	for i, span := range spans {
		first, end := span.First, span.First+span.Count
		packed = append(packed, from.Packed[first*from.Width:end*from.Width]...)
		if !from.Coded {
			l.values = append(l.values, from.Values[first:end]...)
		}
		spans[i].First = collected
		collected += span.Count
	}
	l.entries.Packed = packed
	l.finish()
}

// reset empties the list's entries, and gives them the same packing as like.
func (l *spanList) reset(like *kernel.Entries) {
	packed := l.entries.Packed[:0]
	l.entries = *like
	l.entries.Packed = packed
	l.values = l.values[:0]
}

// finish makes the list's entries ready for a kernel, which may read kernel.Slack bytes past their end.
func (l *spanList) finish() {
	l.entries.Packed = append(l.entries.Packed, make([]byte, kernel.Slack)...)
	if !l.entries.Coded {
		l.entries.Values = l.values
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
