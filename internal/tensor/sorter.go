package tensor

import (
	"math/bits"
	"slices"

	"tensorcp/internal/mem"
)

// Sorter sorts batches by coordinate, with a stable least-significant-digit radix sort. It keeps its buffers between calls.
type Sorter struct {
	keys, spareKeys   []uint64
	order, spareOrder []uint32
	values            []float64
	digits            []digitCounts
	totals            digitCounts
}

// Sort puts the items of b in lexicographic order of their coordinates. Coordinates that need more than 64 bits are sorted one
// 64-bit key at a time, starting with the key that holds the last columns.
func (s *Sorter) Sort(b *Batch) {
	n := b.Len()
	if n < 2 {
		return
	}
	s.keys = mem.Resize(s.keys, n)
	s.spareKeys = mem.Resize(s.spareKeys, n)
	if packing := NewPacking(b); packing.Bits+bits.Len(uint(n-1)) <= 64 {
		s.sortPacked(b, packing)
		return
	}
	s.order = mem.Resize(s.order, n)
	s.spareOrder = mem.Resize(s.spareOrder, n)
	for i := range s.order {
		s.order[i] = uint32(i)
	}
	for end := len(b.Index); end > 0; {
		clear(s.keys)
		used := 0
		for ; end > 0; end-- {
			column := b.Index[end-1]
			low, high := Bounds(column)
			width := bits.Len32(high - low)
			if used+width > 64 {
				break
			}
			for i, item := range s.order {
				s.keys[i] |= uint64(column[item]-low) << (used & 63)
			}
			used += width
		}
		s.radixSort(used)
	}
	for _, column := range b.Index {
		permute(column, s.order, s.spareOrder)
	}
	s.values = mem.Resize(s.values, n)
	permute(b.Value, s.order, s.values)
}

// sortPacked sorts a batch in which an item's coordinate and its original position fit in one word together. Only these words
// move in each pass, which is far less data than separate keys and positions.
func (s *Sorter) sortPacked(b *Batch, packing Packing) {
	positionBits := bits.Len(uint(b.Len()-1)) & 63
	packing.Pack(s.keys, b)
	if slices.IsSorted(s.keys) {
		return
	}
	for i, key := range s.keys {
		s.keys[i] = key<<positionBits | uint64(i)
	}

	passes := (packing.Bits + maxDigitBits - 1) / maxDigitBits
	digitBits := (packing.Bits + passes - 1) / passes
	for pass := range passes {
		keys, sorted := s.keys, s.spareKeys
		shift := (positionBits + pass*digitBits) & 63
		mask := uint64(1)<<digitBits - 1
		starts := digitStarts(keys, shift, mask)
		starts.scatter(sorted, keys, shift, mask)
		s.keys = sorted
		s.spareKeys = keys
	}

	packing.Unpack(b, s.keys, positionBits)
	s.values = mem.Resize(s.values, b.Len())
	for i, key := range s.keys {
		s.values[i] = b.Value[key&(1<<positionBits-1)]
	}
	copy(b.Value, s.values)
}

// maxDigitBits is the most bits that one pass of the radix sort handles.
const maxDigitBits = 11

// digitCounts has one counter for each value of a radix digit. A counter first holds the number of keys with that digit, and
// after toStarts the position at which the next such key is written.
type digitCounts [1 << maxDigitBits]uint32

func (c *digitCounts) count(keys []uint64, shift int, mask uint64) {
	clear(c[:])
	for _, key := range keys {
		c[key>>(shift&63)&mask%uint64(len(c))]++
	}
}

func (c *digitCounts) scatter(sorted, keys []uint64, shift int, mask uint64) {
	for _, key := range keys {
		at := &c[key>>(shift&63)&mask%uint64(len(c))]
		sorted[*at] = key
		*at++
	}
}

// digitStarts returns, for each value of the digit key>>shift&mask, the position of the first key with that value once the keys
// are sorted by the digit.
func digitStarts(keys []uint64, shift int, mask uint64) (starts digitCounts) {
	starts.count(keys, shift, mask)
	starts.toStarts(mask)
	return starts
}

// toStarts replaces the counts by their exclusive prefix sums.
func (c *digitCounts) toStarts(mask uint64) {
	next := uint32(0)
	for digit, count := range c[:mask+1] {
		c[digit] = next
		next += count
	}
}

// radixSort sorts s.keys by their lowest keyBits bits, and applies the same permutation to s.order.
func (s *Sorter) radixSort(keyBits int) {
	if keyBits == 0 || slices.IsSorted(s.keys) {
		return
	}
	passes := (keyBits + maxDigitBits - 1) / maxDigitBits
	digitBits := (keyBits + passes - 1) / passes
	mask := uint64(1)<<digitBits - 1
	for shift := 0; shift < keyBits; shift += digitBits {
		keys := s.keys
		order := s.order[:len(s.keys)]
		sortedKeys := s.spareKeys
		sortedOrder := s.spareOrder
		starts := digitStarts(keys, shift, mask)
		for i, key := range keys {
			at := &starts[key>>(shift&63)&mask%uint64(len(starts))]
			sortedKeys[*at] = key
			sortedOrder[*at] = order[i]
			*at++
		}
		s.keys = sortedKeys
		s.spareKeys = keys
		s.order = sortedOrder
		s.spareOrder = order
	}
}

func permute[T mem.Number](column []T, order []uint32, spare []T) {
	for i, item := range order {
		spare[i] = column[item]
	}
	copy(column, spare)
}

// Bounds returns the least and the greatest index in a column, which must not be empty.
func Bounds(column []uint32) (low, high uint32) {
	low, high = column[0], column[0]
	// Four at a time, so that the chain of dependent comparisons is a quarter as long.
	for ; len(column) >= 4; column = column[4:] {
		low = min(low, min(min(column[0], column[1]), min(column[2], column[3])))
		high = max(high, max(max(column[0], column[1]), max(column[2], column[3])))
	}
	for _, index := range column {
		low = min(low, index)
		high = max(high, index)
	}
	return low, high
}
