package csf

import (
	"slices"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// spanSequence is a list of spans whose entries are numbered consecutively, as if the spans were concatenated. That
// lets work be cut by entries, however unequal the spans are.
type spanSequence struct {
	entries *kernel.Entries
	spans   []kernel.Span
	// starts[i] is the number of entries in the spans before span i. A last element is the total.
	starts []int
}

// newSpanSequence numbers the entries of the spans, with a parallel prefix sum. It writes the numbers to starts, which
// is one longer than spans.
func newSpanSequence(p *par.Pool, entries *kernel.Entries, spans []kernel.Span, starts []int) spanSequence {
	const minPerTask = 2048
	s := spanSequence{entries: entries, spans: spans, starts: starts}
	size := max(minPerTask, par.CeilDiv(len(spans), p.Threads()))
	before := make([]int, par.CeilDiv(len(spans), size))
	p.For(max(0, len(before)-1), func(_, task int) {
		total := 0
		for _, span := range spans[task*size:][:size] {
			total += span.Count
		}
		before[task+1] = total
	})
	for task := 1; task < len(before); task++ {
		before[task] += before[task-1]
	}
	s.starts[0] = 0
	p.Ranges(len(spans), size, func(_, lo, hi int) {
		total := before[lo/size]
		for i, span := range spans[lo:hi] {
			total += span.Count
			s.starts[lo+i+1] = total
		}
	})
	return s
}

func (s spanSequence) total() int { return s.starts[len(s.spans)] }

// spanAt returns the index of the span that holds the entry with the given number.
func (s spanSequence) spanAt(entry int) int {
	after, _ := slices.BinarySearch(s.starts, entry+1)
	return after - 1
}

// eachClipped calls use for each span that overlaps the entries numbered [lo, hi), with the span clipped to that range.
func (s spanSequence) eachClipped(lo, hi int, use func(clipped kernel.Span)) {
	const spansAhead = 8
	for i := s.spanAt(lo); i < len(s.spans) && s.starts[i] < hi; i++ {
		if i+spansAhead < len(s.spans) {
			next := s.spans[i+spansAhead]
			prefetchEntries(s.entries, next.First, next.Count)
		}
		first, end := max(lo, s.starts[i]), min(hi, s.starts[i+1])
		use(kernel.Span{First: s.spans[i].First + first - s.starts[i], Count: end - first, Row: s.spans[i].Row})
	}
}

// partitionRows cuts the rows [0, rows) into buckets that receive about equal numbers of the entries, as judged from a
// sample. It makes a bucket for each thread, or fewer if the entries are too few to keep all threads busy.
func (s spanSequence) partitionRows(p *par.Pool, sorter *tensor.RadixSorter, rows int) *rowPartition {
	const minEntries, samplesPerTask = 4096, 128
	threads := min(p.Threads(), s.total()/minEntries)
	if threads < 2 {
		return &rowPartition{bounds: []int{0, rows}}
	}
	samples := sorter.Words(threads * samplesPerBucket)
	step := s.total() / len(samples)
	p.Ranges(len(samples), samplesPerTask, func(_, lo, hi int) {
		span := s.spanAt(lo * step)
		for i := lo; i < hi; i++ {
			for s.starts[span+1] <= i*step {
				span++
			}
			samples[i] = uint64(s.entries.Row(s.spans[span].First + i*step - s.starts[span]))
		}
	})
	return newRowPartition(sorter, threads, rows)
}
