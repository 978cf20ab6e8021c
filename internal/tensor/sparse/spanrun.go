package sparse

import (
	"slices"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
)

// spanRun numbers the entries of some spans through.
type spanRun struct {
	entries *kernel.Entries
	spans   []kernel.Span
	// starts has the number of each span's first entry, and then their total.
	starts []int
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
	probes := make([]uint32, threads*probesPerThread)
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
