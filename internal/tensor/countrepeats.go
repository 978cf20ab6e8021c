package tensor

import (
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// CountRepeats sorts b in parallel and keeps one item for each distinct coordinate. The value of that item becomes the number of
// times that the coordinate occurred. The values that b had are ignored.
func (s *Sorter) CountRepeats(p *par.Pool, b *Batch) {
	n := b.Len()
	if n == 0 {
		return
	}
	packing := NewPacking(b)
	if packing.Bits > 64 {
		copy(b.Value, slices.Repeat([]float64{1}, n))
		s.Sort(b)
		b.Merge()
		return
	}

	packing.Pack(s.radix.Words(n), b)
	keys := s.radix.sortOn(p, 0, packing.Bits)
	s.indices = mem.ResizeToFill(s.indices, n)
	b.Resize(listRuns(keys, s.indices))
	packing.Unpack(b, keys, 0)
	before := uint32(0)
	for i, end := range s.indices[:b.Len()] {
		b.Value[i] = float64(end - before)
		before = end
	}
}

// listRuns moves the key of each run of equal keys to the front of keys, which must not be empty. It writes the position after
// each run to ends, and returns the number of runs. It does not branch on the ends of the runs, which cannot be predicted.
func listRuns(keys []uint64, ends []uint32) int {
	run := 0
	before := keys[0]
	for i, key := range keys {
		difference := key ^ before
		run += int((difference | -difference) >> 63)
		keys[run] = key
		ends[run] = uint32(i + 1)
		before = key
	}
	return run + 1
}
