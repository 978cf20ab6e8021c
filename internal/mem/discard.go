package mem

import (
	"runtime/debug"
	"unsafe"
)

// Discard gives the memory of an array back to the system at once, so that it no longer counts toward the process's peak. The garbage
// collector would do so only later, and only for a whole array. Afterwards the array's contents are unspecified.
func Discard[T Number](array []T) {
	raw := Bytes(array)
	skip := int(-uintptr(unsafe.Pointer(unsafe.SliceData(raw))) % hugePage)
	if len(raw)-skip >= hugePage {
		dropPages(raw[skip:][:(len(raw)-skip)/hugePage*hugePage])
	}
}

// MakeRoom gives all free memory back to the system, if the bytes that are about to be allocated are many. A large array seldom fits
// into the gaps that smaller ones have left, and those gaps would otherwise count toward the process's peak.
func MakeRoom(bytes float64) {
	const many = 32 << 20
	if bytes > many {
		debug.FreeOSMemory()
	}
}
