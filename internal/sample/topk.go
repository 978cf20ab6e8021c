package sample

import (
	"cmp"
	"slices"

	"tensorcp/internal/par"
)

// topK returns the limit items of greatest size, or all items if there are fewer, in descending order of size. It reorders items.
// The order of equal sizes does not depend on the number of threads.
func topK[T any](p *par.Pool, items []T, limit int, size func(T) float64) []T {
	const itemsPerRun = 1024
	runs := make([][]T, max(1, par.CeilDiv(len(items), itemsPerRun)))
	p.Ranges(len(items), itemsPerRun, func(_, lo, hi int) {
		slices.SortFunc(items[lo:hi], func(a, b T) int { return cmp.Compare(size(b), size(a)) })
		runs[lo/itemsPerRun] = items[lo:min(hi, lo+limit)]
	})
	for len(runs) > 1 {
		merged := make([][]T, len(runs)/2)
		p.For(len(merged), func(_, i int) { merged[i] = mergeDescending(runs[2*i], runs[2*i+1], limit, size) })
		runs = append(merged, runs[2*len(merged):]...)
	}
	return runs[0]
}

func mergeDescending[T any](a, b []T, limit int, size func(T) float64) []T {
	merged := make([]T, min(limit, len(a)+len(b)))
	for i := range merged {
		from := &a
		if len(a) == 0 || len(b) > 0 && size(b[0]) > size(a[0]) {
			from = &b
		}
		merged[i] = (*from)[0]
		*from = (*from)[1:]
	}
	return merged
}
