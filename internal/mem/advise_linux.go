package mem

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// adviseHuge asks the kernel to back raw with transparent huge pages.
func adviseHuge(raw []byte) {
	skip := -uintptr(unsafe.Pointer(&raw[0])) % uintptr(os.Getpagesize())
	_ = unix.Madvise(raw[skip:], unix.MADV_HUGEPAGE) // only advice: if it is refused, the program is merely slower
}

// dropPages frees whole pages of the heap.
func dropPages(pages []byte) {
	_ = unix.Madvise(pages, unix.MADV_DONTNEED) // if this is refused, the pages are freed by the garbage collector
}
