// Package spill allocates arrays in memory-mapped files, so that a tensor can be sorted and indexed within a memory budget. It knows
// nothing of what the arrays hold.
package spill

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
)

const (
	// Alignment divides the offset of every array in a file.
	Alignment = 64
	// spillSlab is the greatest size, in bytes, by which a temporary file is extended ahead of need.
	spillSlab = 64 << 20
)

// Store is a mem.Store whose arrays are shared mappings of a file. The
// kernel can write their pages out and drop them, so they need no memory of the process's own.
type Store struct {
	disk *Disk
	name string
	// slab is the greatest size by which the file is extended ahead of need. With 0, the file has no unused space between its
	// arrays.
	slab int

	mu       sync.Mutex
	file     *os.File
	end      int
	spare    []byte
	mappings []mapping
}

type mapping struct {
	data   []byte
	offset int
}

// Disk makes the stores of one conversion, which share a memory budget.
type Disk struct {
	// Folder is where the temporary files go. Budget is the memory, in bytes, that the conversion may use.
	Folder string
	Budget int

	mu     sync.Mutex
	stores []*Store
	// The first pinned stores stay open until Close. While isPinning is set, so does every new one.
	pinned    int
	isPinning bool
}

// Pin calls steps, and keeps every store that exists by their end open until Close. It is for steps that leave their arrays in several stores.
func (d *Disk) Pin(steps func()) {
	d.isPinning = true
	steps()
	d.isPinning, d.pinned = false, len(d.stores)
}

// NewStore returns a store in a new temporary file. It closes all earlier stores except the latest, since each step of a sort reads
// only the latest store while it writes the new one.
func (d *Disk) NewStore() mem.Store {
	d.keepNewest(1)
	return d.add(&Store{name: "a temporary file in " + d.Folder, slab: spillSlab})
}

// StoreIn returns a store that allocates its arrays one after another in an open file. It closes all earlier stores except the
// latest. name names the file in error messages.
func (d *Disk) StoreIn(file *os.File, name string) *Store {
	d.keepNewest(1)
	return d.add(&Store{name: name, file: file})
}

func (d *Disk) add(s *Store) *Store {
	d.mu.Lock()
	defer d.mu.Unlock()
	s.disk = d
	d.stores = append(d.stores, s)
	return s
}

func (d *Disk) keepNewest(n int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for ; !d.isPinning && len(d.stores) > d.pinned+n; d.stores = slices.Delete(d.stores, d.pinned, d.pinned+1) {
		d.stores[d.pinned].close()
	}
}

// Close unmaps every store and frees the temporary files.
func (d *Disk) Close() {
	d.isPinning, d.pinned = false, 0
	d.keepNewest(0)
}

func (s *Store) close() {
	for _, m := range s.mappings {
		_ = unix.Munmap(m.data)
	}
	s.mappings = nil
	s.spare = nil
	if s.file != nil && s.slab > 0 {
		_ = s.file.Close()
	}
}

// Empty unmaps the arrays of a store that StoreIn has returned, and cuts its file to the length 0.
func (s *Store) Empty() error {
	s.disk.mu.Lock()
	defer s.disk.mu.Unlock()
	s.close()
	s.disk.stores = slices.DeleteFunc(s.disk.stores, func(other *Store) bool { return other == s })
	return stream.PlainError(s.file.Truncate(0))
}

// Size is the length of the file so far.
func (s *Store) Size() int { return s.end }

// Bytes implements mem.Store.
func (s *Store) Bytes(n int) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	padded := (n + Alignment - 1) / Alignment * Alignment
	if padded > len(s.spare) {
		if err := s.extend(max(padded, min(s.slab, 2*s.end))); err != nil {
			return nil, fmt.Errorf("cannot write %s: %w", s.name, stream.PlainError(err))
		}
	}
	array := s.spare[:n:n]
	s.spare = s.spare[padded:]
	return array, nil
}

func (s *Store) extend(n int) (err error) {
	if s.file == nil {
		s.file, err = stream.ScratchFile(s.disk.Folder)
		if err != nil {
			return err
		}
	}
	if err := reserve(s.file, s.end, n); err != nil {
		return err
	}
	start := s.end / os.Getpagesize() * os.Getpagesize()
	data, err := unix.Mmap(int(s.file.Fd()), int64(start), s.end+n-start, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return err
	}
	s.mappings = append(s.mappings, mapping{data, start})
	s.spare = data[s.end-start:]
	s.end += n
	return nil
}

// OffsetOf returns the offset of an array in the store's file, or -1 if the array was not allocated from this store.
func (s *Store) OffsetOf(array []byte) int {
	for _, m := range s.mappings {
		if at := uintptr(unsafe.Pointer(unsafe.SliceData(array))) - uintptr(unsafe.Pointer(&m.data[0])); at < uintptr(len(m.data)) {
			return m.offset + int(at)
		}
	}
	return -1
}

// Window implements mem.Store.
func (s *Store) Window() int { return s.disk.Budget * 3 / 4 }

// Release implements mem.Store.
func (s *Store) Release() { s.disk.Release() }

// Release drops the resident pages of all the stores, since a step reads one store while it writes another. It does nothing while
// the process's resident memory is under a quarter of the budget.
func (d *Disk) Release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if mem.Resident() < d.Budget/4 {
		return
	}
	for _, store := range d.stores {
		store.mu.Lock()
		mappings := store.mappings
		store.mu.Unlock()
		for _, m := range mappings {
			DropPages(m.data)
		}
	}
}

// Evict implements mem.Store.
func (s *Store) Evict(part []byte) { DropPages(part) }

// DropPages takes the whole pages within a part of a file mapping out of the resident set. The data stays in the file.
func DropPages(part []byte) {
	page := os.Getpagesize()
	if len(part) >= 2*page && runtime.GOOS == "linux" {
		part = part[-uintptr(unsafe.Pointer(&part[0]))%uintptr(page):]
		_ = unix.Madvise(part[:len(part)/page*page], unix.MADV_DONTNEED)
	}
}

func writeZeros(file *os.File, offset, length int) error {
	zeros := make([]byte, min(length, 1<<20))
	for done := 0; done < length; done += len(zeros) {
		if _, err := file.WriteAt(zeros[:min(len(zeros), length-done)], int64(offset+done)); err != nil {
			return err
		}
	}
	return nil
}
