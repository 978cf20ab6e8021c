package mem

import (
	"slices"
	"testing"
)

func TestBorrowedMemoryIsZeroAndNotShared(t *testing.T) {
	for _, n := range []int{1, 8, 9, 1000, 1000, 999} {
		first, giveBack := Borrow[float64](n)
		second, giveBackToo := Borrow[uint32](2 * n)
		for i := range first {
			if first[i] != 0 || second[2*i+1] != 0 {
				t.Fatalf("of %d elements, number %d is not zero", n, i)
			}
			first[i] = -1
		}
		if len(first) != n || slices.Max(second) != 0 {
			t.Errorf("got %d elements for %d, or memory that is in use", len(first), n)
		}
		giveBack()
		giveBackToo()
	}
}

func TestMemoryToFillIsNotShared(t *testing.T) {
	type record struct{ a, b, c uint32 }
	first, giveBack := BorrowToFill[record](100)
	defer giveBack()
	second, giveBackToo := BorrowToFill[record](100)
	defer giveBackToo()
	clear(second)
	for i := range first {
		first[i] = record{1, 2, 3}
	}
	if len(first) != 100 || slices.Max(RecordBytes(second)) != 0 || len(RecordBytes(second)) != 1200 {
		t.Errorf("got %d records, or memory that is in use", len(first))
	}
}
