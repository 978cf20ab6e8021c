package mem

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

func adviseHuge(raw []byte) {
	skip := -uintptr(unsafe.Pointer(&raw[0])) % uintptr(os.Getpagesize())
	_ = unix.Madvise(raw[skip:], unix.MADV_HUGEPAGE) // advice: a refusal only costs time
}
