package mem

import (
	"math/bits"
	"sync"
	"unsafe"
)

// scratch[c] holds buffers of 1<<c bytes that have been given back.
var scratch [64]sync.Pool

// Borrow returns n zeroed elements from a pool of buffers. It is for memory that is needed briefly and often, where
// faulting in fresh pages would cost more than zeroing used ones. The elements must not be used after giveBack has been
// called.
func Borrow[T Number](n int) (elements []T, giveBack func()) {
	elements, giveBack = BorrowToFill[T](n)
	clear(elements)
	return elements, giveBack
}

// BorrowToFill is Borrow without the zeroing, for a caller that writes each element before reading it. T must hold no
// pointer.
func BorrowToFill[T any](n int) (elements []T, giveBack func()) {
	var element T
	class := bits.Len(uint(max(n*int(unsafe.Sizeof(element)), cacheLine) - 1))
	raw, reused := scratch[class].Get().(*[]byte)
	if !reused {
		raw = new(MakeToFill[byte](1 << class))
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(*raw))), n), func() { scratch[class].Put(raw) }
}
