package tensor

import (
	"fmt"
	"sync"

	"tensorcp/internal/mem"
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

func alloc[T mem.Number](s Store, n int) ([]T, error) {
	raw, err := s.Bytes(len(mem.Bytes(make([]T, 1))) * n)
	return mem.View[T](raw), err
}

// TooLargeError says that a tensor does not fit in the memory that it may use.
type TooLargeError struct{ Need, Limit float64 }

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("the tensor needs about %s of memory, but only %s may be used", mem.Format(e.Need), mem.Format(e.Limit))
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
func (h *Heap) Bytes(n int) ([]byte, error) {
	const align, largestSlab = 64, 32 << 20
	h.mu.Lock()
	defer h.mu.Unlock()
	padded := (n + align - 1) / align * align
	if h.used += padded; h.Limit > 0 && h.used > h.Limit {
		return nil, &TooLargeError{Need: float64(h.used), Limit: float64(h.Limit)}
	}
	if padded > largestSlab/8 {
		return mem.Make[byte](n), nil
	}
	if padded > len(h.slab) {
		h.slab = mem.Make[byte](min(h.used, largestSlab))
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
