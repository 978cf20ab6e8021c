package rng

import (
	"math"
	"slices"
	"testing"
)

func TestAKeyAlwaysGivesTheSameStreamAndOthersDiffer(t *testing.T) {
	root := Seed(1)
	keys := []Key{root, Seed(2), root.For("a"), root.For("b"), root.For("ab"), root.For("ba"), root.At(1).At(2), root.At(2).At(1)}
	for part := range 1000 {
		keys = append(keys, root.At(part))
	}
	seen := map[uint64]bool{}
	for _, key := range keys {
		fast := key.Fast()
		first := key.Stream().Uint64()
		if again := key.Stream().Uint64(); again != first {
			t.Fatalf("key %d gave %d and then %d", key, first, again)
		}
		seen[first] = true
		seen[fast.Uint64()] = true
	}
	if len(seen) != 2*len(keys) {
		t.Errorf("%d streams began with only %d different numbers", 2*len(keys), len(seen))
	}
}

// distanceFromUniform returns the Kolmogorov-Smirnov statistic of sorted numbers against the uniform distribution,
// times the square root of their count.
func distanceFromUniform(sorted []float64) (distance float64) {
	n := float64(len(sorted))
	for i, x := range sorted {
		distance = max(distance, math.Abs(x-(float64(i)+0.5)/n))
	}
	return distance * math.Sqrt(n)
}

func TestNumbersAreUniform(t *testing.T) {
	const n, oneInAThousand = 20_000, 1.95
	for seed := range uint64(5) {
		sorted := Seed(seed).SortedUniform(n)
		if !slices.IsSorted(sorted) || distanceFromUniform(sorted) > oneInAThousand {
			t.Errorf("seed %d: SortedUniform is out of order, or at the distance %v", seed, distanceFromUniform(sorted))
		}
		fast := Seed(seed).Fast()
		for i := range sorted {
			sorted[i] = float64(fast.Uint64()) / (1 << 64)
		}
		slices.Sort(sorted)
		if distance := distanceFromUniform(sorted); distance > oneInAThousand {
			t.Errorf("seed %d: Fast is at the distance %v", seed, distance)
		}
	}
}

func TestAStreamCanBeEnteredAnywhere(t *testing.T) {
	first := Seed(3).Fast()
	stepped := first
	for n := range 100 {
		if entered := first.After(n); entered.Uint64() != stepped.Uint64() {
			t.Fatalf("number %d differs", n)
		}
	}
}

func TestAPermutationHasEachNumberOnceInAnOrderThatDependsOnTheKey(t *testing.T) {
	for _, n := range []int{1, 2, 3, 64, 65, 1000} {
		var first, second []int
		for i := range n {
			first, second = append(first, Seed(1).Permutation(n).At(i)), append(second, Seed(2).Permutation(n).At(i))
		}
		sorted := slices.Compact(slices.Sorted(slices.Values(first)))
		if len(sorted) != n || sorted[0] != 0 || sorted[n-1] != n-1 || n > 3 && slices.Equal(first, second) {
			t.Errorf("%d: %v", n, first)
		}
	}
}
