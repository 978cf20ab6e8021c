package csf

import (
	"slices"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// spanRun numbers the entries of some spans through.
type spanRun struct {
	entries *kernel.Entries
	spans   []kernel.Span
	// starts has the number of each span's first entry, and then their total.
	starts []int
}

// newSpanRun returns one that lasts until giveBack is called.
func newSpanRun(p *par.Pool, entries *kernel.Entries, spans []kernel.Span) (r spanRun, giveBack func()) {
	const leastPerTask = 2048
	r = spanRun{entries: entries, spans: spans}
	r.starts, giveBack = mem.BorrowToFill[int](len(spans) + 1)
	size := max(leastPerTask, par.CeilDiv(len(spans), p.Threads()))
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
	r.starts[0] = 0
	p.Ranges(len(spans), size, func(_, lo, hi int) {
		total := before[lo/size]
		for i, span := range spans[lo:hi] {
			total += span.Count
			r.starts[lo+i+1] = total
		}
	})
	return r, giveBack
}

func (r spanRun) total() int { return r.starts[len(r.spans)] }

// spanAt returns the one that has an entry.
func (r spanRun) spanAt(entry int) int {
	after, _ := slices.BinarySearch(r.starts, entry+1)
	return after - 1
}

// eachPart calls use with the parts of the spans that have the entries [lo, hi).
func (r spanRun) eachPart(lo, hi int, use func(part kernel.Span)) {
	const spansAhead = 8
	for i := r.spanAt(lo); i < len(r.spans) && r.starts[i] < hi; i++ {
		if i+spansAhead < len(r.spans) {
			next := r.spans[i+spansAhead]
			kernel.Prefetch(r.entries.Packed[next.First*r.entries.Width:][:next.Count*r.entries.Width])
		}
		first, end := max(lo, r.starts[i]), min(hi, r.starts[i+1])
		use(kernel.Span{First: r.spans[i].First + first - r.starts[i], Count: end - first, Row: r.spans[i].Row})
	}
}

// splitRows shares so many rows out among the threads that the entries are worth.
func (r spanRun) splitRows(p *par.Pool, rows int) *owners {
	const leastEntries, probesPerThread, probesPerTask = 4096, 128, 128
	threads := min(p.Threads(), r.total()/leastEntries)
	if threads < 2 {
		return newOwners(nil, 1, rows)
	}
	probes, giveBack := mem.BorrowToFill[uint32](threads * probesPerThread)
	defer giveBack()
	step := r.total() / len(probes)
	p.Ranges(len(probes), probesPerTask, func(_, lo, hi int) {
		span := r.spanAt(lo * step)
		for i := lo; i < hi; i++ {
			for r.starts[span+1] <= i*step {
				span++
			}
			probes[i] = r.entries.Row(r.spans[span].First + i*step - r.starts[span])
		}
	})
	return newOwners(probes, threads, rows)
}
