package tensor_test

import (
	"fmt"
	"slices"
	"testing"

	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

func TestSortingAndMergingAgreeWithAMap(t *testing.T) {
	for seed := range uint64(20) {
		draws := rng.Seed(seed).Stream()
		columns := 1 + draws.IntN(6)
		b := tensor.NewBatch(columns, 500)
		sums := map[string]float64{}
		for i := range b.Value {
			for _, column := range b.Index {
				column[i] = draws.Uint32N(4) << (seed * 10 % 31) // from keys of 2 bits to several words
			}
			b.Value[i] = float64(draws.IntN(9))
			sums[fmt.Sprint(b.Coordinate(i))] += b.Value[i]
		}
		new(tensor.Sorter).Sort(b)
		b.Merge(nil)
		if b.Len() != len(sums) {
			t.Fatalf("seed %d: %d items, want %d", seed, b.Len(), len(sums))
		}
		for i, value := range b.Value {
			if value != sums[fmt.Sprint(b.Coordinate(i))] || i > 0 && slices.Compare(b.Coordinate(i-1), b.Coordinate(i)) >= 0 {
				t.Fatalf("seed %d: item %d is out of order, or has the wrong sum", seed, i)
			}
		}
	}
}
