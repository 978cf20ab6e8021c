package mem

import "unsafe"

// Discard gives the memory of an array back to the system at once, so that it no longer counts toward the process's peak. The garbage
// collector would do so only later, and only for a whole array. Afterwards the array's contents are unspecified.
func Discard[T Number](array []T) {
	raw := Bytes(array)
	skip := int(-uintptr(unsafe.Pointer(unsafe.SliceData(raw))) % hugePage)
	if len(raw)-skip >= hugePage {
		dropPages(raw[skip:][:(len(raw)-skip)/hugePage*hugePage])
	}
}
