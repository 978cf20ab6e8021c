package sample

import (
	"slices"
	"testing"

	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func TestOutcomesAreThoseOfOneStreamOnAnyThreads(t *testing.T) {
	const count, outcomes, key = 5*drawsPerTask + 3, 7, rng.Key(1)
	add := func(counts []int, source rng.Fast, draws int) {
		for range draws {
			counts[source.Uint64()%outcomes]++
		}
	}
	want := make([]int, outcomes)
	add(want, key.Fast(), count)
	for _, threads := range []int{1, 4, 64} {
		f := NewFactors(testkit.Engine(threads), testkit.Factors([]int{2, 2}, 1, 1))
		if got := f.countOutcomes(count, outcomes, key, add); !slices.Equal(got, want) {
			t.Errorf("%d threads counted %v, not %v", threads, got, want)
		}
	}
}
