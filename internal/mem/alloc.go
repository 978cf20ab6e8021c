// Package mem allocates large flat arrays, and reports how much memory the process may use and does use. It imports no
// other package of this module.
package mem

import (
	"strings"
	"unsafe"
)

const (
	cacheLine = 64
	hugePage  = 2 << 20
)

// Number is an element type that holds no pointer.
type Number interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int32 | ~int64 | ~int | ~float32 | ~float64
}

// Make returns n zeroed elements that start on a cache line. Large arrays ask
// for huge pages, which cut both the cost of the first touch and TLB misses.
func Make[T Number](n int) []T {
	if n == 0 {
		return nil
	}
	size := n * int(unsafe.Sizeof(T(0)))
	return View[T](aligned(make([]byte, size+cacheLine), size))
}

// MakeToFill is Make without the zeroing, for a caller that writes every element before it reads that element. Go would
// zero reused memory on the calling thread alone, which is slow, and makes that thread the first to touch every page.
func MakeToFill[T Number](n int) []T {
	const minBytes = 64 << 10
	size := n * int(unsafe.Sizeof(T(0)))
	if size < minBytes {
		return Make[T](n)
	}
	// A strings.Builder is the standard library's only way to get memory that is not zeroed.
	var room strings.Builder
	room.Grow(size + cacheLine)
	room.WriteByte(0)
	return View[T](aligned(unsafe.Slice(unsafe.StringData(room.String()), room.Cap()), size))
}

// aligned returns size bytes of raw that start on a cache line, and asks for huge pages if they are many. raw must be a
// cache line longer than size.
func aligned(raw []byte, size int) []byte {
	if size >= hugePage {
		adviseHuge(raw)
	}
	skip := int(-uintptr(unsafe.Pointer(&raw[0])) % cacheLine)
	return raw[skip : skip+size]
}

// MakeRecords is Make for a struct, which must hold no pointer.
func MakeRecords[T any](n int) []T {
	var record T
	raw := Make[byte](n * int(unsafe.Sizeof(record)))
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(raw))), n)
}

// Resize returns a slice of n elements that reuses s when it can. The contents are unspecified.
func Resize[T Number](s []T, n int) []T { return resize(s, n, Make[T]) }

// ResizeToFill is Resize, but does not zero newly allocated memory. The caller must write each element before reading
// it.
func ResizeToFill[T Number](s []T, n int) []T { return resize(s, n, MakeToFill[T]) }

func resize[T Number](s []T, n int, allocate func(n int) []T) []T {
	if cap(s) >= n {
		return s[:n]
	}
	return allocate(max(n, cap(s)+cap(s)/4))[:n]
}

// View reads suitably aligned bytes as elements, without a copy.
func View[T Number](raw []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(raw))), len(raw)/int(unsafe.Sizeof(T(0))))
}

// Bytes returns the memory of s as bytes, without a copy. It is the inverse of View.
func Bytes[T Number](s []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s)*int(unsafe.Sizeof(T(0))))
}
