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
	// A short mode is summed in up to maxPrivateCopies parts, each of at least entriesPerRow for each row and minEntriesPerCopy in all.
	maxPrivateCopies, entriesPerRow, minEntriesPerCopy = 128, 32, 1 << 15
	// A mode is short if the sums of a part stay in L2.
	shortModeBytes = 256 << 10
)

// Scatter adds the spans into dst, in an order that does not depend on the number of threads.
func Scatter[T kernel.Float](p *par.Pool, kernels kernel.Rows[T], entries *kernel.Entries, spans []kernel.Span, z, dst linalg.Of[T],
	touched []bool) {
	all, giveBack := newSpanSequence(p, entries, spans)
	defer giveBack()
	// Sums for each part of the spans spare every thread a look at every span.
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

// privateCopies returns how many sums of their own so many entries are worth. For a long mode it is 0.
func privateCopies[T kernel.Float](entries int, dst linalg.Of[T]) int {
	if len(mem.Bytes(dst.Data)) > shortModeBytes {
		return 0
	}
	return min(maxPrivateCopies, entries/max(minEntriesPerCopy, entriesPerRow*dst.Rows))
}

// addPrivatised has add fill sums for each part, which are 0 at first, and adds them to dst in order.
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

const spansPerCall = 32

// spanList holds copies of spans back to back, which lets the kernel prefetch from one into the next.
type spanList struct {
	entries kernel.Entries
	spans   []kernel.Span
	values  []float64
}

// collect replaces the list by the parts of spans whose rows lie in [lo, hi), of so many rows.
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

// copyOf replaces the entries by those of some spans, which it makes point to the copies.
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

// begin leaves no entries, and gives them the layout of some others.
func (l *spanList) reset(like *kernel.Entries) {
	packed := l.entries.Packed[:0]
	l.entries = *like
	l.entries.Packed = packed
	l.values = l.values[:0]
}

// end makes the entries ready for a kernel.
func (l *spanList) finish() {
	l.entries.Packed = append(l.entries.Packed, make([]byte, kernel.Slack)...)
	if !l.entries.Coded {
		l.entries.Values = l.values
	}
}

// searchRows is searchRow for some spans. The searches go in step and without a branch, so that their cache misses overlap.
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

// firstStep returns the power of two from which halving steps can add up to any distance up to longest.
func firstStep(longest int) int { return 1 << bits.Len(uint(longest)) / 2 }

// ClipSpan returns the part of a fiber whose rows lie in [lo, hi).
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
