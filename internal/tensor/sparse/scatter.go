package sparse

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"sync"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

const (
	// A short mode is summed in up to mostParts parts, each of at least entriesPerRow for each row and leastPartEntries in all.
	mostParts, entriesPerRow, leastPartEntries = 128, 32, 1 << 15
	// A mode is short if the sums of a part stay in L2.
	shortModeBytes = 256 << 10
)

// Scatter adds the spans into dst, in an order that does not depend on the number of threads.
func Scatter[T kernel.Float](p *par.Pool, kernels kernel.Rows[T], entries *kernel.Entries, spans []kernel.Span, z, dst linalg.Of[T],
	touched []bool) {
	total := 0
	for _, span := range spans {
		total += span.Count
	}
	parts := min(mostParts, total/max(leastPartEntries, entriesPerRow*dst.Rows))
	if parts > 1 && len(mem.Bytes(dst.Data)) <= shortModeBytes {
		scatterInParts(p, kernels, entries, spans, parts, z, dst)
		for row := range touched {
			touched[row] = true
		}
		return
	}

	// Each thread owns a range of the rows.
	cuts := splitLeaves(entries, spans, total, p.Threads(), dst.Rows)
	if len(cuts)-1 > fewOwners {
		scatterDealt(p, kernels, entries, spans, total, cuts, z, dst, touched)
		return
	}
	p.For(len(cuts)-1, func(_, part int) {
		var owned spanList
		for left := spans; len(left) > 0; {
			group := left[:min(len(left), spansPerCall)]
			left = left[len(group):]
			owned.collect(entries, group, cuts[part], cuts[part+1], dst.Rows)
			for _, next := range left[:min(len(left), spansPerCall)] {
				kernel.Prefetch(entries.Packed[next.First*entries.Width:][:next.Count*entries.Width])
			}
			kernels.Scatter(dst.Data, dst.Stride, owned.spans, &owned.entries, z.Data, touched)
		}
	})
}

// scatterDealt has each span read once, and its entries copied to where those of their owner lie together.
func scatterDealt[T kernel.Float](p *par.Pool, kernels kernel.Rows[T], entries *kernel.Entries, spans []kernel.Span, total int, cuts []int,
	z, dst linalg.Of[T], touched []bool) {
	const groupsPerOwner = 4
	owners := len(cuts) - 1
	starts := evenGroups(spans, par.CeilDiv(total, groupsPerOwner*owners))
	groups := make([]*dealtGroup, len(starts)-1)
	p.For(len(groups), func(_, i int) {
		groups[i], _ = spareGroups.Get().(*dealtGroup)
		groups[i].fill(entries, spans[starts[i]:starts[i+1]], cuts)
	})
	p.For(owners, func(_, owner int) {
		for _, group := range groups {
			kernels.Scatter(dst.Data, dst.Stride, group.of(owner), &group.copies.entries, z.Data, touched)
		}
	})
	for _, group := range groups {
		spareGroups.Put(group)
	}
}

// evenGroups returns the bounds of runs of spans that have about so many entries.
func evenGroups(spans []kernel.Span, entries int) []int {
	starts, held := []int{0}, 0
	for i, span := range spans {
		held += span.Count
		if held >= entries || i == len(spans)-1 {
			starts = append(starts, i+1)
			held = 0
		}
	}
	return starts
}

// dealtGroup is some spans by owner. Its parts point into the copies.
type dealtGroup struct {
	hands
	copies spanList
}

var spareGroups = sync.Pool{New: func() any { return new(dealtGroup) }}

func (g *dealtGroup) fill(entries *kernel.Entries, spans []kernel.Span, cuts []int) {
	const spansAhead = 8
	g.reset()
	for i, span := range spans {
		if i+spansAhead < len(spans) {
			next := spans[i+spansAhead]
			kernel.Prefetch(entries.Packed[next.First*entries.Width:][:next.Count*entries.Width])
		}
		g.cutUp(span, cuts, entries.Row)
	}
	g.deal(len(cuts) - 1)
	g.copies.copyOf(entries, g.parts)
}

// scatterInParts gives each part of the spans sums of its own, which spares every thread a look at every span.
func scatterInParts[T kernel.Float](p *par.Pool, kernels kernel.Rows[T], entries *kernel.Entries, spans []kernel.Span, parts int,
	z, dst linalg.Of[T]) {
	sums := make([][]T, parts)
	giveBack := make([]func(), parts)
	p.For(parts, func(_, part int) {
		sums[part], giveBack[part] = mem.Borrow[T](len(dst.Data))
		kernels.Scatter(sums[part], dst.Stride, spans[part*len(spans)/parts:(part+1)*len(spans)/parts], entries, z.Data, nil)
	})
	for part, sum := range sums {
		kernels.Blend(dst.Data, sum, 1, 1)
		giveBack[part]()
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
	packed := l.entries.Packed[:0]
	l.values = l.values[:0]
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
	l.entries = *from
	packed = append(packed, make([]byte, kernel.Slack)...)
	l.entries.Packed = packed
	if !from.Coded {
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

// splitLeaves returns bounds that cut the rows into at most parts ranges with about equal shares of the spans' entries.
func splitLeaves(entries *kernel.Entries, spans []kernel.Span, total, parts, rows int) []int {
	const usualProbes, leastPerPart, mostPerPart, leastEntries = 4096, 32, 256, 4096
	parts = min(parts, total/leastEntries)
	if parts < 2 {
		return []int{0, rows}
	}
	probesPerPart := max(leastPerPart, min(mostPerPart, usualProbes/parts))
	probes := make([]uint32, 0, probesPerPart*parts+1)
	step := total/(probesPerPart*parts) + 1
	skip := 0
	for _, span := range spans {
		for ; skip < span.Count; skip += step {
			probes = append(probes, entries.Row(span.First+skip))
		}
		skip -= span.Count
	}
	return quantiles(probes, parts, rows)
}

// quantiles returns bounds that cut [0, rows) into ranges with equal shares of the probes.
func quantiles(probes []uint32, parts, rows int) []int {
	probes = sortProbes(probes, bits.Len(uint(rows)))
	cuts := []int{0}
	for part := 1; part < parts && len(probes) > 0; part++ {
		cuts = append(cuts, int(probes[part*len(probes)/parts]))
	}
	return slices.Compact(append(cuts, rows))
}
