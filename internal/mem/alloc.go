// Package mem allocates large flat arrays, and tells how much memory the process has and uses.
// It imports nothing of ours.
package mem

import "unsafe"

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
	raw := make([]byte, size+cacheLine)
	if size >= hugePage {
		adviseHuge(raw)
	}
	skip := int(-uintptr(unsafe.Pointer(&raw[0])) % cacheLine)
	return View[T](raw[skip : skip+size])
}

// MakeRecords is Make for a struct, which must hold no pointer.
func MakeRecords[T any](n int) []T {
	var record T
	raw := Make[byte](n * int(unsafe.Sizeof(record)))
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(raw))), n)
}

// Resize returns a slice of n elements that reuses s when it can. The contents are unspecified.
func Resize[T Number](s []T, n int) []T {
	if cap(s) >= n {
		return s[:n]
	}
	return Make[T](max(n, cap(s)+cap(s)/4))[:n]
}

// View reads suitably aligned bytes as elements, without a copy.
func View[T Number](raw []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(raw))), len(raw)/int(unsafe.Sizeof(T(0))))
}

// Bytes is the inverse of View.
func Bytes[T Number](s []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), len(s)*int(unsafe.Sizeof(T(0))))
}
