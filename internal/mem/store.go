package mem

import (
	"fmt"
	"runtime"
	"sync"
	"unsafe"
)

// Store allocates the flat arrays of a tensor: from the heap, or from a mapped file when the tensor is built within a
// memory budget.
type Store interface {
	// Bytes returns n zeroed bytes, aligned for any element. It is safe for concurrent use.
	Bytes(n int) ([]byte, error)
	// Window returns how many bytes of working memory one step of sorting or indexing may take.
	Window() int
	// Release drops the resident pages of the store's arrays, if the arrays are backed by a file. The arrays stay
	// valid, and are read back from the file when they are next used.
	Release()
	// Evict is Release for a part of one array.
	Evict(part []byte)
}

// Alloc returns n zeroed elements from a store.
func Alloc[T Number](s Store, n int) ([]T, error) {
	raw, err := s.Bytes(len(Bytes(make([]T, 1))) * n)
	return View[T](raw), err
}

// TooLargeError says that a tensor does not fit in the memory that it may use.
type TooLargeError struct {
	Need, Limit float64
	// IsLeast says that Need is only what had been asked for when the limit was reached.
	IsLeast bool
}

func (e *TooLargeError) Error() string {
	if e.IsLeast {
		return fmt.Sprintf("the tensor needs more memory than the %s that may be used", Format(e.Limit))
	}
	return fmt.Sprintf("the tensor needs about %s of memory, but only %s may be used", Format(e.Need), Format(e.Limit))
}

// Heap is a Store in memory. It cuts small arrays from large slabs, so that small arrays too lie on huge pages.
type Heap struct {
	// Limit, if not zero, is the most bytes to give out.
	Limit int
	// Guard, if not nil, is asked before the heap grows by some bytes, and may refuse them.
	Guard func(bytes int) error

	mu   sync.Mutex
	used int
	slab []byte
}

// Bytes implements Store.
func (h *Heap) Bytes(n int) ([]byte, error) { return h.take(n, Make[byte]) }

// AllocToFill is Alloc for a caller that writes each element before reading it. The elements need not be zeroed.
func AllocToFill[T Number](s Store, n int) ([]T, error) {
	heap, inMemory := s.(*Heap)
	if !inMemory {
		return Alloc[T](s, n)
	}
	raw, err := heap.take(n*int(unsafe.Sizeof(T(0))), MakeToFill[byte])
	return View[T](raw), err
}

// take counts n bytes against the limit and returns them: from a slab if they are few, and otherwise from
// allocateLarge.
func (h *Heap) take(n int, allocateLarge func(n int) []byte) ([]byte, error) {
	const align, largestSlab = 64, 8 << 20
	h.mu.Lock()
	defer h.mu.Unlock()
	padded := (n + align - 1) / align * align
	h.used += padded
	if h.Limit > 0 && h.used > h.Limit {
		return nil, &TooLargeError{Need: float64(h.used), Limit: float64(h.Limit), IsLeast: true}
	}
	isLarge := padded > largestSlab/4
	if isLarge || padded > len(h.slab) {
		growth := min(h.used, largestSlab)
		if isLarge {
			growth = n
		}
		if h.Guard != nil {
			if err := h.Guard(growth); err != nil {
				return nil, err
			}
		}
		if isLarge {
			return allocateLarge(n), nil
		}
		h.slab = Make[byte](growth)
	}
	raw := h.slab[:n:n]
	h.slab = h.slab[padded:]
	return raw, nil
}

// Window implements Store.
func (h *Heap) Window() int { return 1 << 62 }

// Release implements Store.
func (h *Heap) Release() {}

// Evict implements Store.
func (h *Heap) Evict([]byte) {}

// Reclaim runs the garbage collector if nnz, the number of a tensor's nonzeros, is large. It is called after one
// representation of the tensor has been dropped, so that the next one reuses those pages and the peak of memory stays
// low.
func Reclaim(nnz int) {
	const minNonzeros = 1 << 20
	if nnz > minNonzeros {
		runtime.GC()
	}
}

// ReleaseEvery calls store.Release for every 64th block. A pass over blocks calls it with each block's number, so that
// a store on disk keeps few pages resident.
func ReleaseEvery(store Store, block int) {
	const blocksBetweenReleases = 64
	if block%blocksBetweenReleases == 0 {
		store.Release()
	}
}
