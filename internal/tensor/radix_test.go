package tensor

import (
	"cmp"
	"slices"
	"testing"

	"tensorcp/internal/par"
	"tensorcp/internal/rng"
)

func TestWordsAreSortedStablyByTheirKeyBitsAlone(t *testing.T) {
	var sorter RadixSorter
	draws := rng.Seed(1).Stream()
	for _, n := range []int{0, 1, 2, 100, 3*minWordsPerTask + 1} {
		for _, c := range []struct{ shift, keyBits, threads int }{{0, 64, 1}, {5, 0, 1}, {9, 1, 2}, {20, 23, 3}, {41, 23, 7}} {
			words := sorter.Words(n)
			for i := range words {
				words[i] = draws.Uint64()
			}
			key := func(word uint64) uint64 { return word >> c.shift & (1<<c.keyBits - 1) }
			want := slices.Clone(words)
			slices.SortStableFunc(want, func(a, b uint64) int { return cmp.Compare(key(a), key(b)) })
			if !slices.Equal(sorter.sortOn(par.NewPool(c.threads), c.shift, c.keyBits), want) {
				t.Errorf("%d words, %+v: the order is wrong", n, c)
			}
		}
	}
}
