package mem

import (
	"math/bits"
	"sync"
	"unsafe"
)

// scratch holds memory that has been handed back, by the power of two of its size.
var scratch [64]sync.Pool

// Borrow is Make for memory that is needed only briefly, and often: fresh pages cost more than clearing
// old ones. Nothing may use it after giveBack has been called.
func Borrow[T Number](n int) (elements []T, giveBack func()) {
	raw, reused, giveBack := borrow(n * int(unsafe.Sizeof(T(0))))
	if reused {
		clear(raw)
	}
	return View[T](raw), giveBack
}

// BorrowToFill is Borrow for a caller that writes every element before it reads any. T must hold no pointer.
func BorrowToFill[T any](n int) (elements []T, giveBack func()) {
	var element T
	raw, _, giveBack := borrow(n * int(unsafe.Sizeof(element)))
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(raw))), n), giveBack
}

func borrow(size int) (bytes []byte, reused bool, giveBack func()) {
	class := bits.Len(uint(max(size, cacheLine) - 1))
	raw, reused := scratch[class].Get().(*[]byte)
	if !reused {
		raw = new(Make[byte](1 << class))
	}
	return (*raw)[:size], reused, func() { scratch[class].Put(raw) }
}
