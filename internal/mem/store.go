package mem

import (
	"fmt"
	"runtime"
	"sync"
	"unsafe"
)

// Store gives out the flat arrays of a tensor: from the heap, or from a mapped
// file when the tensor is built within a memory budget.
type Store interface {
	// Bytes returns n zeroed bytes, aligned for any element. It is safe for concurrent use.
	Bytes(n int) ([]byte, error)
	// Window is how many bytes of working memory a step may take.
	Window() int
	// Release lets go of the memory that the arrays occupy, if they are also on disk. They stay valid.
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
type TooLargeError struct{ Need, Limit float64 }

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("the tensor needs about %s of memory, but only %s may be used", Format(e.Need), Format(e.Limit))
}

// Heap is a Store in memory. It cuts small arrays from slabs, so that they too lie on huge pages.
type Heap struct {
	// Limit, if not zero, is the most bytes to give out.
	Limit int

	mu   sync.Mutex
	used int
	slab []byte
}

// Bytes implements Store.
func (h *Heap) Bytes(n int) ([]byte, error) { return h.take(n, Make[byte]) }

// AllocToFill is Alloc for a caller that writes every element before it reads any.
func AllocToFill[T Number](s Store, n int) ([]T, error) {
	heap, inMemory := s.(*Heap)
	if !inMemory {
		return Alloc[T](s, n)
	}
	raw, err := heap.take(n*int(unsafe.Sizeof(T(0))), MakeToFill[byte])
	return View[T](raw), err
}

// take returns bytes from a slab, or if they are many from large.
func (h *Heap) take(n int, allocateLarge func(n int) []byte) ([]byte, error) {
	const align, largestSlab = 64, 32 << 20
	h.mu.Lock()
	defer h.mu.Unlock()
	padded := (n + align - 1) / align * align
	h.used += padded
	if h.Limit > 0 && h.used > h.Limit {
		return nil, &TooLargeError{Need: float64(h.used), Limit: float64(h.Limit)}
	}
	if padded > largestSlab/8 {
		return allocateLarge(n), nil
	}
	if padded > len(h.slab) {
		h.slab = Make[byte](min(h.used, largestSlab))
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

// Reclaim collects garbage now, after a tensor of so many nonzeros has dropped a
// form of itself, so that the next form reuses those pages.
func Reclaim(nnz int) {
	const minNonzeros = 1 << 20
	if nnz > minNonzeros {
		runtime.GC()
	}
}

// ReleaseEvery lets a store on disk drop its pages now and then during a pass over blocks.
func ReleaseEvery(store Store, block int) {
	const blocksBetweenReleases = 64
	if block%blocksBetweenReleases == 0 {
		store.Release()
	}
}
