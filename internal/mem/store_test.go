package mem

import (
	"errors"
	"slices"
	"testing"
	"unsafe"
)

func TestAHeapGivesSeparateZeroedArraysWithinItsLimit(t *testing.T) {
	heap := &Heap{Limit: 4096}
	for range 4 {
		array, err := Alloc[float64](heap, 125)
		if err != nil || len(array) != 125 || slices.Max(array) != 0 {
			t.Fatalf("got %v, %v", array, err)
		}
		for i := range array {
			array[i] = 1
		}
	}
	_, err := heap.Bytes(1)
	if _, tooLarge := errors.AsType[*TooLargeError](err); !tooLarge {
		t.Errorf("beyond the limit: %v", err)
	}
}

func TestAnArrayToFillIsAlignedAndCountsTowardTheLimit(t *testing.T) {
	const n = 1 << 20
	heap := &Heap{Limit: 12 * n}
	values, err := AllocToFill[float64](heap, n)
	if err != nil || len(values) != n || uintptr(unsafe.Pointer(&values[0]))%64 != 0 {
		t.Fatalf("%d values, %v", len(values), err)
	}
	if _, err := AllocToFill[float64](heap, n); err == nil {
		t.Error("the limit was passed")
	}
}
