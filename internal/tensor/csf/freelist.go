package csf

import "sync"

// freeList is a typed sync.Pool. It lets the tasks of successive passes reuse each other's buffers.
type freeList[T any] struct{ pool sync.Pool }

// get returns a value that was put back, with its old contents, or else a new zero value.
func (f *freeList[T]) get() *T {
	if value, reused := f.pool.Get().(*T); reused {
		return value
	}
	return new(T)
}

func (f *freeList[T]) put(value *T) { f.pool.Put(value) }
