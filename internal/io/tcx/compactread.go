package tcx

import (
	"hash/crc32"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/compact"
)

// compact maps a compact index.
func (o *mapper) compact(p *par.Pool, r *compactRecord, shape tensor.Shape) *compact.Tensor {
	count, anything := r.Places.Count, func([]byte, int, int) bool { return true }
	places, checksums := mem.View[uint64](o.array(r.Places, count, 16, 0, anything)), mem.View[uint32](o.array(r.Checksums, count, 4, 0, anything))
	if o.broken = o.broken || count < 1 || !slices.Equal(slices.Sorted(slices.Values(r.Modes)), linalg.Sequence(shape.Order())); o.broken {
		return nil
	}
	segments := make([]compact.Segment, count)
	fits := make([]bool, count)
	p.Ranges(count, segmentsPerCheck, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			if offset, size := places[2*i], places[2*i+1]; offset%8 == 0 && offset <= uint64(len(o.data)) && size <= uint64(len(o.data))-offset {
				segments[i], fits[i] = compact.ParseSegment(o.data[offset:offset+size], shape.Order())
			}
			o.visit(i)
		}
	})
	x := compact.New(shape, r.Modes, segments)
	x.Mapped, x.Visited = true, o.visit
	if o.broken = slices.Contains(fits, false) || x.Stored() != shape.NNZ; o.broken {
		return nil
	}
	for first := 0; first < count; first += segmentsPerCheck {
		o.checks = append(o.checks, func() bool {
			scratch := make([]uint32, compact.SegmentEntries)
			for i := first; i < min(count, first+segmentsPerCheck); i++ {
				if o.visit(i); crc32.Checksum(segments[i].Bytes(), castagnoli) != checksums[i] || !x.IsSound(i, scratch) {
					return false
				}
			}
			return true
		})
	}
	return x
}

const segmentsPerCheck = 128
