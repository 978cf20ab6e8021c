package tensor

import (
	"math/bits"
	"slices"

	"tensorcp/internal/mem"
)

// Batch is a list of coordinates with a number each, held column by column:
// entries of a tensor, or fibers and their weights.
type Batch struct {
	Index [][]uint32
	Value []float64
}

// NewBatch returns n zeroed items of the given number of columns.
func NewBatch(columns, n int) *Batch {
	b := &Batch{Index: make([][]uint32, columns)}
	b.Resize(n)
	return b
}

// Len is the number of items.
func (b *Batch) Len() int { return len(b.Value) }

// Resize changes the number of items and keeps those that remain.
func (b *Batch) Resize(n int) {
	for k, column := range b.Index {
		b.Index[k] = resized(column, n)
	}
	b.Value = resized(b.Value, n)
}

func resized[T mem.Number](s []T, n int) []T {
	if n <= cap(s) {
		return s[:n]
	}
	grown := mem.Make[T](max(n, cap(s)+cap(s)/2))
	copy(grown, s)
	return grown[:n]
}

// Append adds one item.
func (b *Batch) Append(coordinate []uint32, value float64) {
	for k := range b.Index {
		b.Index[k] = append(b.Index[k], coordinate[k])
	}
	b.Value = append(b.Value, value)
}

// Extend adds the items of other.
func (b *Batch) Extend(other *Batch) {
	for k := range b.Index {
		b.Index[k] = append(b.Index[k], other.Index[k]...)
	}
	b.Value = append(b.Value, other.Value...)
}

// Slice returns items [lo, hi), sharing their memory.
func (b *Batch) Slice(lo, hi int) *Batch {
	part := &Batch{Index: make([][]uint32, len(b.Index)), Value: b.Value[lo:hi]}
	for k, column := range b.Index {
		part.Index[k] = column[lo:hi]
	}
	return part
}

// Columns returns the listed columns, sharing their memory and the values.
func (b *Batch) Columns(columns []int) *Batch {
	part := &Batch{Value: b.Value}
	for _, k := range columns {
		part.Index = append(part.Index, b.Index[k])
	}
	return part
}

// Coordinate returns the coordinate of item i.
func (b *Batch) Coordinate(i int) []uint32 {
	coordinate := make([]uint32, len(b.Index))
	for k, column := range b.Index {
		coordinate[k] = column[i]
	}
	return coordinate
}

// Move copies item from over item to.
func (b *Batch) Move(to, from int) {
	for _, column := range b.Index {
		column[to] = column[from]
	}
	b.Value[to] = b.Value[from]
}

// Keep drops the items for which keep is false.
func (b *Batch) Keep(keep func(i int) bool) {
	kept := 0
	for i := range b.Value {
		if keep(i) {
			b.Move(kept, i)
			kept++
		}
	}
	b.Resize(kept)
}

// firstDifference returns the first column in which item i differs from the one
// before it, or the number of columns.
func (b *Batch) firstDifference(i int) int {
	for k, column := range b.Index {
		if column[i] != column[i-1] {
			return k
		}
	}
	return len(b.Index)
}

// Merge sums the values of neighbours with equal coordinates, and reports each
// such run to repeated, which may be nil. The terms are sorted first, so that
// the sum does not depend on the order that they came in.
func (b *Batch) Merge(repeated func(item, count int)) {
	kept := 0
	for lo, hi := 0, 0; lo < b.Len(); lo = hi {
		for hi = lo + 1; hi < b.Len() && b.firstDifference(hi) == len(b.Index); {
			hi++
		}
		if hi-lo > 1 {
			slices.Sort(b.Value[lo:hi])
			for _, term := range b.Value[lo+1 : hi] {
				b.Value[lo] += term
			}
			if repeated != nil {
				repeated(lo, hi-lo)
			}
		}
		b.Move(kept, lo)
		kept++
	}
	b.Resize(kept)
}

// Sorter sorts batches by coordinate and keeps its buffers between calls.
type Sorter struct {
	keys, spareKeys   []uint64
	order, spareOrder []uint32
	values            []float64
}

// Sort puts b in the order of its linear index, the first column slowest. An
// index wider than 64 bits is sorted one word at a time, from the last.
func (s *Sorter) Sort(b *Batch) {
	n := b.Len()
	if n < 2 {
		return
	}
	s.keys, s.spareKeys = mem.Resize(s.keys, n), mem.Resize(s.spareKeys, n)
	s.order, s.spareOrder = mem.Resize(s.order, n), mem.Resize(s.spareOrder, n)
	for i := range s.order {
		s.order[i] = uint32(i)
	}
	for end := len(b.Index); end > 0; {
		clear(s.keys)
		used := 0
		for ; end > 0; end-- {
			column := b.Index[end-1]
			low, high := bounds(column)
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

func (s *Sorter) radixSort(keyBits int) {
	const widestDigit = 11
	if keyBits == 0 || slices.IsSorted(s.keys) {
		return
	}
	passes := (keyBits + widestDigit - 1) / widestDigit
	digitBits := (keyBits + passes - 1) / passes
	mask := uint64(1)<<digitBits - 1
	for shift := 0; shift < keyBits; shift += digitBits {
		var starts [1 << widestDigit]uint32
		keys, order, sortedKeys, sortedOrder := s.keys, s.order[:len(s.keys)], s.spareKeys, s.spareOrder
		for _, key := range keys {
			starts[key>>(shift&63)&mask%uint64(len(starts))]++
		}
		next := uint32(0)
		for digit, count := range starts[:mask+1] {
			starts[digit], next = next, next+count
		}
		for i, key := range keys {
			at := &starts[key>>(shift&63)&mask%uint64(len(starts))]
			sortedKeys[*at], sortedOrder[*at] = key, order[i]
			*at++
		}
		s.keys, s.spareKeys, s.order, s.spareOrder = sortedKeys, keys, sortedOrder, order
	}
}

func permute[T mem.Number](column []T, order []uint32, spare []T) {
	for i, item := range order {
		spare[i] = column[item]
	}
	copy(column, spare)
}

func bounds(column []uint32) (low, high uint32) {
	// New extremes are rare, so a predicted branch beats the chain of dependent min and max.
	low, high = column[0], column[0]
	for i := 0; i < len(column); i++ {
		for span := high - low; i < len(column)-1 && column[i]-low <= span; {
			i++
		}
		low, high = min(low, column[i]), max(high, column[i])
	}
	return low, high
}
