package mem

import (
	"runtime"
	"runtime/metrics"
)

// ProgramBytes is the memory that the program takes beside Go's heap: its code, its stacks and the garbage collector's own records.
const ProgramBytes = 16 << 20

// HeapBudget returns the part of a memory limit that Go's runtime may use. The rest is for the program itself, and for the pages that
// have been freed but not yet given back to the system.
func HeapBudget(limit int) int { return max(limit/2, limit/20*19-ProgramBytes) }

// Guard returns a Heap.Guard that keeps the whole process within a limit, by looking at what Go's heap really holds. It thereby
// catches what no estimate has foreseen, such as a tensor whose indices pack badly.
func Guard(limit int) func(bytes int) error {
	held := func() int {
		sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
		metrics.Read(sample)
		return int(sample[0].Value.Uint64())
	}
	return func(bytes int) error {
		if held()+bytes <= HeapBudget(limit) {
			return nil
		}
		runtime.GC()
		if excess := held() + bytes - HeapBudget(limit); excess > 0 {
			return &TooLargeError{Need: float64(limit + excess), Limit: float64(limit), IsLeast: true}
		}
		return nil
	}
}
