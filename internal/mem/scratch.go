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
	elements, giveBack = BorrowToFill[T](n)
	clear(elements)
	return elements, giveBack
}

// BorrowToFill is Borrow for a caller that writes every element before it reads any. T must hold no pointer.
func BorrowToFill[T any](n int) (elements []T, giveBack func()) {
	var element T
	class := bits.Len(uint(max(n*int(unsafe.Sizeof(element)), cacheLine) - 1))
	raw, reused := scratch[class].Get().(*[]byte)
	if !reused {
		raw = new(MakeToFill[byte](1 << class))
	}
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(*raw))), n), func() { scratch[class].Put(raw) }
}
