package tensor_test

import (
	"fmt"
	"reflect"
	"slices"
	"testing"

	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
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
		b.Merge()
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

// randomItems returns n items of the value 1, with many repeated coordinates. The indices are below 2^bits.
func randomItems(seed uint64, columns, n, bits int) *tensor.Batch {
	draws := rng.Seed(seed).Stream()
	b := tensor.NewBatch(columns, n)
	for i := range b.Value {
		for _, column := range b.Index {
			column[i] = uint32(draws.ExpFloat64()*3) % 16 << bits >> 4
		}
		b.Value[i] = 1
	}
	return b
}

func merged(b *tensor.Batch) *tensor.Batch {
	new(tensor.Sorter).Sort(b)
	b.Merge()
	return b
}

func TestItemsWithEqualCoordinatesKeepTheirOrder(t *testing.T) {
	for _, bits := range []int{4, 19, 28} { // wider coordinates are sorted by a few columns at a time
		b := randomItems(1, 3, 3000, bits)
		for i := range b.Value {
			b.Value[i] = float64(i)
		}
		for range 2 { // the second sort is of sorted items
			new(tensor.Sorter).Sort(b)
			for i := 1; i < b.Len(); i++ {
				if order := slices.Compare(b.Coordinate(i-1), b.Coordinate(i)); order > 0 || order == 0 && b.Value[i-1] >= b.Value[i] {
					t.Fatalf("%d bits: item %d is out of order", bits, i)
				}
			}
		}
	}
}

func TestAConcatenationHasTheItemsOfItsPartsInOrder(t *testing.T) {
	whole := randomItems(1, 3, 30_000, 20)
	for i := range whole.Value {
		whole.Value[i] = float64(i)
	}
	parts := []*tensor.Batch{whole.Slice(0, 0), whole.Slice(0, 7), whole.Slice(7, 7), whole.Slice(7, 29_999), whole.Slice(29_999, 30_000)}
	if got := tensor.Concat(par.NewPool(3), 3, parts); !reflect.DeepEqual(got, whole) {
		t.Error("the items differ")
	}
	if none := tensor.Concat(par.NewPool(3), 3, nil); none.Len() != 0 || len(none.Index) != 3 {
		t.Errorf("no parts give %v", none)
	}
}

func TestACloneHasTheSameItemsInMemoryOfItsOwn(t *testing.T) {
	for _, n := range []int{1, 2048, 30_001} {
		original := randomItems(1, 3, n, 20)
		clone := original.Clone(par.NewPool(3))
		clear(original.Index[2])
		clear(original.Value)
		if !reflect.DeepEqual(clone, randomItems(1, 3, n, 20)) {
			t.Errorf("%d items differ", n)
		}
	}
}

func TestCountingRepeatsIsASortAndAMerge(t *testing.T) {
	var sorter tensor.Sorter
	for seed := range testkit.Size(60, 45) {
		items := func() *tensor.Batch { return randomItems(uint64(seed), 1+seed%4, seed*seed*seed/8, seed%29) }
		got := items()
		clear(got.Value)
		sorter.CountRepeats(par.NewPool(1+seed%7), got)
		if !reflect.DeepEqual(got, merged(items())) {
			t.Errorf("seed %d: the counts differ", seed)
		}
	}
}

func TestAJoinIsASortAndAMerge(t *testing.T) {
	for seed := range 20 {
		long := merged(randomItems(uint64(seed), 1+seed%3, 1+20*seed, 4))
		short := merged(randomItems(uint64(seed+100), 1+seed%3, seed*7%30, 4))
		got := tensor.MergeSorted(long, short)
		long.Extend(short)
		if !reflect.DeepEqual(got, merged(long)) {
			t.Errorf("seed %d: the join differs", seed)
		}
	}
}
