package tensor

import (
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// A parallel task is worthwhile only if it has at least minItemsPerTask items to sort, or digitsPerTask counters to add up.
const minItemsPerTask, digitsPerTask = 4096, 32

// CountRepeats sorts b in parallel and keeps one item for each distinct coordinate. The value of that item becomes the number of
// times that the coordinate occurred. The values that b had are ignored.
func (s *Sorter) CountRepeats(p *par.Pool, b *Batch) {
	n := b.Len()
	if n == 0 {
		return
	}
	size := max(minItemsPerTask, par.CeilDiv(n, p.Threads()))
	packing := packingOf(p, size, b)
	if packing.Bits > 64 {
		copy(b.Value, slices.Repeat([]float64{1}, n))
		s.Sort(b)
		b.Merge()
		return
	}

	s.keys = mem.Resize(s.keys, n)
	s.spareKeys = mem.Resize(s.spareKeys, n)
	p.Ranges(n, size, func(_, lo, hi int) { packing.Pack(s.keys[lo:], b.Slice(lo, hi)) })
	passes := par.CeilDiv(packing.Bits, maxDigitBits)
	for pass := range passes {
		digitBits := par.CeilDiv(packing.Bits, passes)
		s.sortByDigit(p, size, pass*digitBits, 1<<digitBits-1)
	}
	s.countRuns(p, size, packing, b)
}

// packingOf is a parallel NewPacking, in which each task scans size items.
func packingOf(p *par.Pool, size int, b *Batch) Packing {
	bounds := NewBatch(len(b.Index), 2*par.CeilDiv(b.Len(), size))
	p.Ranges(b.Len(), size, func(_, lo, hi int) {
		for k, column := range b.Index {
			bounds.Index[k][2*(lo/size)], bounds.Index[k][2*(lo/size)+1] = Bounds(column[lo:hi])
		}
	})
	return NewPacking(bounds)
}

// sortByDigit makes one stable pass of a parallel radix sort, by the digit key>>shift&mask. Each task handles size keys.
func (s *Sorter) sortByDigit(p *par.Pool, size, shift int, mask uint64) {
	keys, sorted := s.keys, s.spareKeys
	parts := par.CeilDiv(len(keys), size)
	s.digits = slices.Grow(s.digits[:0], parts)[:parts]
	p.Ranges(len(keys), size, func(_, lo, hi int) { s.digits[lo/size].count(keys[lo:hi], shift, mask) })
	totals := &s.totals
	clear(totals[:mask+1])
	p.Ranges(int(mask)+1, max(digitsPerTask, par.CeilDiv(int(mask)+1, parts)), func(_, lo, hi int) { exclusivePrefixSums(s.digits, totals, lo, hi) })
	totals.toStarts(mask)
	p.Ranges(len(keys), size, func(_, lo, hi int) {
		starts := &s.digits[lo/size]
		for digit, start := range totals[:mask+1] {
			starts[digit] += start
		}
		starts.scatter(sorted, keys[lo:hi], shift, mask)
	})
	s.keys = sorted
	s.spareKeys = keys
}

// exclusivePrefixSums replaces counts[part][digit] by the sum of the counts of that digit in all earlier parts, for each digit in
// [lo, hi). It leaves the sum over all parts in totals, which must start at 0.
func exclusivePrefixSums(counts []digitCounts, totals *digitCounts, lo, hi int) {
	sums := totals[lo:hi]
	for part := range counts {
		own := counts[part][lo:hi]
		for i, sum := range sums {
			sums[i] += own[i]
			own[i] = sum
		}
	}
}

// countRuns run-length encodes the sorted keys into b: one item for each distinct key, whose value is the length of its run.
func (s *Sorter) countRuns(p *par.Pool, size int, packing Packing, b *Batch) {
	n := len(s.keys)
	parts := par.CeilDiv(n, size)
	s.order = mem.Resize(s.order, n)
	cuts := make([]int, parts+1)
	for part := range cuts {
		cuts[part] = n
		if part < parts {
			cuts[part], _ = slices.BinarySearch(s.keys, s.keys[part*size])
		}
	}

	starts := make([]int, parts+1)
	p.For(parts, func(_, part int) {
		lo, hi := cuts[part], cuts[part+1]
		starts[part+1] = listRuns(s.spareKeys[lo:hi], s.order[lo:hi], s.keys[lo:hi])
	})
	for part := range parts {
		starts[part+1] += starts[part]
	}
	p.For(parts, func(_, part int) {
		runs := b.Slice(starts[part], starts[part+1])
		packing.Unpack(runs, s.spareKeys[cuts[part]:], 0)
		before := uint32(0)
		for i, end := range s.order[cuts[part]:][:runs.Len()] {
			runs.Value[i] = float64(end - before)
			before = end
		}
	})
	b.Resize(starts[parts])
}

// listRuns writes the key of each run of equal keys to distinct and the position after the run to ends, and returns the number of
// runs. It does not branch on the ends of the runs, which cannot be predicted.
func listRuns(distinct []uint64, ends []uint32, keys []uint64) int {
	if len(keys) == 0 {
		return 0
	}
	run := 0
	before := keys[0]
	for i, key := range keys {
		difference := key ^ before
		run += int((difference | -difference) >> 63)
		distinct[run] = key
		ends[run] = uint32(i + 1)
		before = key
	}
	return run + 1
}
