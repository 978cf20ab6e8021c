package sparse

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
)

// Scatter adds the spans into dst. Each thread owns a range of its rows, so a
// row's terms are added in the order of the spans however many threads there are.
func Scatter(e linalg.Engine, entries *kernel.Entries, spans []kernel.Span, z, dst linalg.Matrix, touched []bool) {
	cuts := splitLeaves(entries, spans, e.Threads(), dst.Rows)
	e.For(len(cuts)-1, func(_, part int) {
		var owned spanList
		for group := range slices.Chunk(spans, spansPerCall) {
			owned.collect(entries, group, cuts[part], cuts[part+1])
			e.Scatter(dst.Data, dst.Stride, owned.spans, &owned.entries, z.Data)
			if touched != nil {
				owned.mark(touched)
			}
		}
	})
}

const spansPerCall = 64

// spanList holds copies of spans back to back, which lets the kernel prefetch from one into the next.
type spanList struct {
	entries kernel.Entries
	spans   []kernel.Span
	values  []float64
	count   int
}

// collect replaces the list by the parts of spans whose rows lie in [lo, hi).
func (l *spanList) collect(from *kernel.Entries, spans []kernel.Span, lo, hi int) {
	// These loads miss the cache. With no branch between them they do so together.
	var firstRows, lastRows [spansPerCall]int
	for i, span := range spans {
		firstRows[i] = int(from.Row(span.First))
		lastRows[i] = int(from.Row(span.First + span.Count - 1))
	}
	packed := l.entries.Packed[:0]
	width := from.Width
	l.spans = l.spans[:0]
	l.values = l.values[:0]
	l.count = 0
	for i, span := range spans {
		if lastRows[i] < lo || firstRows[i] >= hi {
			continue
		}
		span = ClipSpan(from, span, lo, hi)
		if span.Count == 0 {
			continue
		}
		packed = append(packed, from.Packed[span.First*width:][:span.Count*width]...)
		if !from.Coded {
			l.values = append(l.values, from.Values[span.First:][:span.Count]...)
		}
		l.spans = append(l.spans, kernel.Span{First: l.count, Count: span.Count, Row: span.Row})
		l.count += span.Count
	}
	packed = append(packed, make([]byte, kernel.Slack)...)
	l.entries = *from
	l.entries.Packed = packed
	if !from.Coded {
		l.entries.Values = l.values
	}
}

func (l *spanList) mark(touched []bool) {
	for at := range l.count {
		touched[l.entries.Row(at)] = true
	}
}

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
func splitLeaves(entries *kernel.Entries, spans []kernel.Span, parts, rows int) []int {
	const probesPerPart, leastEntries = 256, 4096
	total := 0
	for _, span := range spans {
		total += span.Count
	}
	parts = min(parts, total/leastEntries)
	if parts < 2 {
		return []int{0, rows}
	}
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
	slices.Sort(probes)
	cuts := []int{0}
	for part := 1; part < parts && len(probes) > 0; part++ {
		cuts = append(cuts, int(probes[part*len(probes)/parts]))
	}
	return slices.Compact(append(cuts, rows))
}
