package tensor

import (
	"math/bits"
	"slices"

	"tensorcp/internal/mem"
)

// Sorter sorts batches by coordinate. The sort is stable, and keeps its buffers between calls.
type Sorter struct {
	radix   RadixSorter
	indices []uint32
	values  []float64
}

// Sort puts the items of b in lexicographic order of their coordinates. It sorts words that each hold an item's coordinate above
// the item's position, so that only one word moves for each item in a pass. If a whole coordinate does not fit, it sorts by as
// many columns at a time as do fit, starting with the last columns.
func (s *Sorter) Sort(b *Batch) {
	if b.Len() < 2 {
		return
	}
	positionBits := bits.Len(uint(b.Len() - 1))
	whole := NewPacking(b)
	if whole.Bits+positionBits > 64 && b.isSorted() {
		return
	}
	for end := len(b.Index); end > 0; {
		first, packing := whole.columnsBefore(end, 64-positionBits)
		s.sortByColumns(b, first, end, packing, positionBits)
		end = first
	}
}

// sortByColumns sorts the items of b by the columns [first, end), which have the given packing.
func (s *Sorter) sortByColumns(b *Batch, first, end int, packing Packing, positionBits int) {
	keys := &Batch{Index: b.Index[first:end], Value: b.Value}
	words := s.radix.Words(b.Len())
	packing.Pack(words, keys)
	if slices.IsSorted(words) {
		return
	}
	for i, word := range words {
		words[i] = word<<(positionBits&63) | uint64(i)
	}
	words = s.radix.Sort(positionBits, packing.Bits)

	packing.Unpack(keys, words, positionBits)
	for k, column := range b.Index {
		if k < first || k >= end {
			s.indices = permute(column, words, positionBits, s.indices)
		}
	}
	s.values = permute(b.Value, words, positionBits, s.values)
}

// permute sets column[i] to the element at the position in the lowest positionBits bits of words[i]. It works in spare, and
// returns spare for the next call.
func permute[T mem.Number](column []T, words []uint64, positionBits int, spare []T) []T {
	spare = mem.ResizeToFill(spare, len(words))
	mask := uint64(1)<<positionBits - 1
	for i, word := range words {
		spare[i] = column[word&mask]
	}
	copy(column, spare)
	return spare
}

func (b *Batch) isSorted() bool {
	for i := 1; i < b.Len(); i++ {
		if b.compare(i-1, b, i) > 0 {
			return false
		}
	}
	return true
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
