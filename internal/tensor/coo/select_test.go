package coo_test

import (
	"slices"
	"testing"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

func TestSelectEqualsAFilterOfTheEntries(t *testing.T) {
	dims, p := []int{300, 70, 4000}, par.NewPool(2)
	// Mode 1 loses two slices in three, mode 2 stays, and the indices of mode 3 are reversed and need more bits than before.
	places := [][]uint32{make([]uint32, dims[0]), nil, make([]uint32, dims[2])}
	for slice := range places[0] {
		if places[0][slice] = coo.Nowhere; slice%3 == 1 {
			places[0][slice] = uint32(slice / 3)
		}
	}
	for slice := range places[2] {
		places[2][slice] = uint32(100 * (dims[2] - 1 - slice))
	}
	for _, counts := range []bool{true, false} {
		want := testkit.Entries(dims, 3*coo.BlockEntries, counts, 1)
		list := testkit.Coordinates(p, dims, want)
		testkit.Check(t, list.Select(p, &mem.Heap{}, []int{100, 70, 400_000}, places))

		want.Keep(func(i int) bool { return want.Index[0][i]%3 == 1 })
		for i := range want.Value {
			want.Index[0][i], want.Index[2][i] = places[0][want.Index[0][i]], places[2][want.Index[2][i]]
		}
		first, block := 0, tensor.NewBatch(3, 0)
		for b := range list.Blocks {
			list.ReadBlock(block, b)
			for i, value := range block.Value {
				if value != want.Value[first+i] || !slices.Equal(block.Coordinate(i), want.Coordinate(first+i)) {
					t.Fatalf("entry %d is %v at %v", first+i, value, block.Coordinate(i))
				}
			}
			first += block.Len()
		}
		if first != want.Len() || list.Len() != first {
			t.Errorf("%d entries remain, want %d", first, want.Len())
		}
	}
}
