package compact

import (
	"sort"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/scan"
)

// Sorted is a list of entries in lexicographic order of their coordinates.
type Sorted interface {
	Stored() int
	// FirstIndex returns the first index of the entry at a position.
	FirstIndex(position int) uint32
	// ReadCells replaces the contents of dst with the entries at the positions [lo, hi).
	ReadCells(dst *tensor.Batch, lo, hi int)
}

// Cut returns the bounds of the segments of a list, from the position first on, at which a segment must begin. If more entries are to
// follow the list, it leaves out the last entries, whose segment may depend on them.
func Cut(list Sorted, first int, more bool) (bounds []int) {
	n := list.Stored()
	bounds = []int{first}
	for at := first; at < n && (!more || n-at > SegmentEntries); bounds = append(bounds, at) {
		// reach returns the number of the next entries, at most SegmentEntries, whose first index is below a limit.
		reach := func(limit int) int {
			return sort.Search(min(SegmentEntries, n-at), func(i int) bool { return int(list.FirstIndex(at+i)) >= limit })
		}
		row := int(list.FirstIndex(at))
		switch {
		case at > 0 && int(list.FirstIndex(at-1)) == row:
			at += reach(row + 1)
		case n-at <= SegmentEntries:
			at = n
		default:
			at += reach(max(row+1, int(list.FirstIndex(at+SegmentEntries))))
		}
	}
	return bounds
}

// Index returns the compact form of a tensor, given its sorted coordinates, whose blocks it drops. The segments are allocated from store.
func Index(p *par.Pool, c *coo.Coordinates, numbering coo.Numbering, store mem.Store, newStore func() mem.Store,
	progress func(fraction float64)) (*Tensor, error) {
	list := coo.NewList(c.Blocks, numbering)
	c.Blocks = nil
	sorted, modes, err := Arrange(p, list, newStore)
	if err != nil {
		return nil, err
	}
	defer mem.Reclaim(numbering.Shape.NNZ)
	return Build(p, sorted, numbering.Shape, modes, store, progress)
}

// Build returns the compact form of a tensor, given its stored cells with their indices in the order of modes.
func Build(p *par.Pool, list Sorted, shape tensor.Shape, modes []int, store mem.Store, progress func(fraction float64)) (*Tensor, error) {
	bounds := Cut(list, 0, false)
	segments := make([]Segment, len(bounds)-1)
	packers := par.NewLocal(p, NewPacker)
	batches := par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(len(modes), 0) })
	err := p.Try(len(segments), func(worker, i int) (err error) {
		list.ReadCells(batches.Get(worker), bounds[i], bounds[i+1])
		segments[i], err = packers.Get(worker).Pack(batches.Get(worker), store.Bytes)
		progress(float64(i) / float64(len(segments)))
		return err
	})
	if err != nil {
		return nil, err
	}
	return New(shape, modes, segments), nil
}

// EstimateBytes estimates the memory of the compact form of a sorted tensor, by packing a sample of its entries.
func EstimateBytes(x tensor.Listed) float64 {
	packer, bytes, entries := NewPacker(), 0, 0
	scan.EachStretch(x, SegmentEntries, func(cells *tensor.Batch) {
		s, _ := packer.Pack(cells, func(n int) ([]byte, error) { return mem.Make[byte](n), nil }) // only the allocation could fail
		bytes, entries = bytes+len(s.data)+bytesPerSegment, entries+s.entries
	})
	return float64(bytes) / float64(entries) * float64(x.Stored())
}
