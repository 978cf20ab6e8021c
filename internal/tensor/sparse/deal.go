package sparse

import (
	"slices"

	"tensorcp/internal/linalg/kernel"
)

// hands has the parts of some spans by the thread that owns their rows. Those of one owner keep their order.
type hands struct {
	parts  []kernel.Span
	starts []int32
	// cut and owners are the parts in the order of the spans.
	cut    []kernel.Span
	owners []int32
}

func (h *hands) of(owner int) []kernel.Span { return h.parts[h.starts[owner]:h.starts[owner+1]] }

func (h *hands) reset() {
	h.cut = h.cut[:0]
	h.owners = h.owners[:0]
}

// cutUp parts a span at the bounds between the owners. The rows of its items rise.
func (h *hands) cutUp(span kernel.Span, bounds []int, rowAt func(item int) uint32) {
	owner := 0
	for at, end := span.First, span.First+span.Count; at < end; {
		for row := int(rowAt(at)); bounds[owner+1] <= row; {
			owner++
		}
		stop, bound := at+1, uint32(bounds[owner+1])
		step := 1
		for ; stop+step <= end && rowAt(stop+step-1) < bound; step *= 2 {
			stop += step
		}
		for step /= 2; step > 0; step /= 2 {
			if stop+step <= end && rowAt(stop+step-1) < bound {
				stop += step
			}
		}
		h.cut = append(h.cut, kernel.Span{First: at, Count: stop - at, Row: span.Row})
		h.owners = append(h.owners, int32(owner))
		at = stop
	}
}

// deal sorts what has been cut among so many owners.
func (h *hands) deal(owners int) {
	// The counts lie two places on, so that placing the parts leaves each start in its own.
	h.starts = slices.Grow(h.starts[:0], owners+2)[:owners+2]
	clear(h.starts)
	for _, owner := range h.owners {
		h.starts[owner+2]++
	}
	for owner := range owners {
		h.starts[owner+2] += h.starts[owner+1]
	}
	h.parts = slices.Grow(h.parts[:0], len(h.cut))[:len(h.cut)]
	for i, owner := range h.owners {
		h.parts[h.starts[owner+1]] = h.cut[i]
		h.starts[owner+1]++
	}
}
