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
	size := n * int(unsafe.Sizeof(T(0)))
	class := bits.Len(uint(max(size, cacheLine) - 1))
	raw, reused := scratch[class].Get().(*[]byte)
	if reused {
		clear((*raw)[:size])
	} else {
		raw = new(Make[byte](1 << class))
	}
	return View[T]((*raw)[:size]), func() { scratch[class].Put(raw) }
}
