package sample

import (
	"slices"
	"testing"

	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func TestTopKMatchesAFullSortOnAnyThreads(t *testing.T) {
	// Every five items have the same size, so that there are ties.
	size := func(item int) float64 { return float64(item / 5) }
	for _, n := range []int{0, 7, 1024, 5500} {
		for _, limit := range []int{1, 1500, 9000} {
			items := rng.Seed(1).Stream().Perm(n)
			got := topK(testkit.Engine(1).Pool, slices.Clone(items), limit, size)
			if !slices.Equal(got, topK(testkit.Engine(8).Pool, slices.Clone(items), limit, size)) {
				t.Errorf("%d of %d: the ties depend on the threads", limit, n)
			}
			slices.Sort(items)
			slices.Reverse(items)
			if !slices.EqualFunc(got, items[:min(n, limit)], func(a, b int) bool { return size(a) == size(b) }) {
				t.Errorf("%d of %d: they are not the greatest, in order", limit, n)
			}
			if len(slices.Compact(slices.Sorted(slices.Values(got)))) != len(got) {
				t.Errorf("%d of %d: one came twice", limit, n)
			}
		}
	}
}
