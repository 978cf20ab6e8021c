package tensor

import (
	"math"
	"sort"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// Batch is a list of items, each a coordinate and a value, stored column by column: Index[k][i] is the k-th index of item i. The
// items are either cells of a tensor with their values, or fibers with their weights.
type Batch struct {
	Index [][]uint32
	Value []float64
}

// NewBatch returns a batch of n zeroed items whose coordinates have the given number of columns.
func NewBatch(columns, n int) *Batch {
	b := &Batch{Index: make([][]uint32, columns)}
	b.Resize(n)
	return b
}

// NewBatchToFill is like NewBatch, but leaves the contents unspecified. The caller must write every element before reading it.
func NewBatchToFill(columns, n int) *Batch {
	b := &Batch{Index: make([][]uint32, columns), Value: mem.MakeToFill[float64](n)}
	for k := range b.Index {
		b.Index[k] = mem.MakeToFill[uint32](n)
	}
	return b
}

// Len is the number of items.
func (b *Batch) Len() int { return len(b.Value) }

// Resize changes the number of items to n. Existing items before position n are kept, and added items are unspecified.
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

// Concat returns a new batch with the items of all the parts, in order. Each part has the given number of columns. The parts are
// copied in parallel.
func Concat(p *par.Pool, columns int, parts []*Batch) *Batch {
	starts := make([]int, len(parts)+1)
	for i, part := range parts {
		starts[i+1] = starts[i] + part.Len()
	}
	whole := NewBatchToFill(columns, starts[len(parts)])
	p.For(len(parts), func(_, i int) {
		for k, column := range parts[i].Index {
			copy(whole.Index[k][starts[i]:], column)
		}
		copy(whole.Value[starts[i]:], parts[i].Value)
	})
	return whole
}

// Clone returns a copy of b, made in parallel.
func (b *Batch) Clone(p *par.Pool) *Batch {
	const itemsPerTask = 2048
	var parts []*Batch
	for lo := 0; lo < b.Len(); lo += itemsPerTask {
		parts = append(parts, b.Slice(lo, min(b.Len(), lo+itemsPerTask)))
	}
	return Concat(p, len(b.Index), parts)
}

// Slice returns items [lo, hi), sharing their memory.
func (b *Batch) Slice(lo, hi int) *Batch {
	part := &Batch{Index: make([][]uint32, len(b.Index)), Value: b.Value[lo:hi]}
	for k, column := range b.Index {
		part.Index[k] = column[lo:hi]
	}
	return part
}

// Columns returns a batch with only the listed columns of b, in the listed order. It shares the indices and the values with b.
func (b *Batch) Columns(columns []int) *Batch {
	part := &Batch{Value: b.Value}
	for _, k := range columns {
		part.Index = append(part.Index, b.Index[k])
	}
	return part
}

// Picked returns a new batch with the listed items.
func (b *Batch) Picked(items []int) *Batch {
	picked := NewBatch(len(b.Index), len(items))
	for i, item := range items {
		picked.Value[i] = b.Value[item]
		for k, column := range b.Index {
			picked.Index[k][i] = column[item]
		}
	}
	return picked
}

// Coordinate returns the coordinate of item i.
func (b *Batch) Coordinate(i int) []uint32 {
	coordinate := make([]uint32, len(b.Index))
	for k, column := range b.Index {
		coordinate[k] = column[i]
	}
	return coordinate
}

// Move overwrites the item at position to with the item at position from.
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

// DropZeros drops the items whose value is 0. It does not branch on the values, since such a branch would often be mispredicted.
func (b *Batch) DropZeros() {
	for _, column := range b.Index {
		compact(column, b.Value)
	}
	b.Resize(compact(b.Value, b.Value))
}

func compact[T uint32 | float64](column []T, values []float64) (kept int) {
	for i, value := range values {
		column[kept] = column[i]
		magnitude := math.Float64bits(value) << 1
		kept += int((magnitude | -magnitude) >> 63)
	}
	return kept
}

// FirstDifference returns the first column in which item i differs from item i−1. If their coordinates are equal, it returns the
// number of columns.
func (b *Batch) FirstDifference(i int) int {
	for k, column := range b.Index {
		if column[i] != column[i-1] {
			return k
		}
	}
	return len(b.Index)
}

// FiberStarts returns the positions at which a new fiber of the last column's mode begins: each i > 0 at which items i and i−1
// differ in a column other than the last. The result reuses the memory of buffer. The loops do not branch on the ends of the
// fibers, which cannot be predicted.
func (b *Batch) FiberStarts(buffer []uint32) []uint32 {
	changes := mem.Resize(buffer, b.Len())
	clear(changes)
	for _, column := range b.Index[:len(b.Index)-1] {
		column = column[:len(changes)]
		for i := 1; i < len(changes); i++ {
			changes[i] |= column[i] ^ column[i-1]
		}
	}
	count := 0
	for i, change := range changes {
		changes[count] = uint32(i)
		count += int(-uint64(change) >> 63)
	}
	return changes[:count]
}

// CellIndices fills dst with the coordinates of consecutive cells of a dense tensor with the given sizes, starting at the linear
// index first. The last index varies fastest.
func CellIndices(dst *Batch, sizes []int, first int) {
	for mode, size := range sizes {
		FillDigit(dst.Index[mode], size, int(min(1<<62, Cells(sizes[mode+1:]))), first)
	}
}

// FillDigit sets dst[i] to (first+i)/step mod size, without a division for each element. This is one digit of the consecutive
// mixed-radix numbers that start at first.
func FillDigit(dst []uint32, size, step, first int) {
	digit := first / step % size
	left := step - first%step
	for i := range dst {
		dst[i] = uint32(digit)
		left--
		if left == 0 {
			left = step
			digit++
			if digit == size {
				digit = 0
			}
		}
	}
}

// MergeSorted merges two batches, each sorted and without repeated coordinates, into one sorted batch. A coordinate that is in both gets
// the sum of its two values. MergeSorted is fast when short has few items, and returns long itself when short has none.
func MergeSorted(long, short *Batch) *Batch {
	if short.Len() == 0 {
		return long
	}
	joined := NewBatch(len(long.Index), long.Len()+short.Len())
	taken, written := 0, 0
	take := func(from *Batch, lo, hi int) {
		for k, column := range from.Index {
			copy(joined.Index[k][written:], column[lo:hi])
		}
		written += copy(joined.Value[written:], from.Value[lo:hi])
	}
	for j := range short.Value {
		before, found := sort.Find(long.Len()-taken, func(i int) int { return short.compare(j, long, taken+i) })
		take(long, taken, taken+before)
		taken += before
		take(short, j, j+1)
		if found {
			joined.Value[written-1] += long.Value[taken]
			taken++
		}
	}
	take(long, taken, long.Len())
	joined.Resize(written)
	return joined
}

// compare returns a negative number, 0 or a positive number as item i of b sorts before, with or after item j of other.
func (b *Batch) compare(i int, other *Batch, j int) int {
	for k, column := range b.Index {
		if difference := int(column[i]) - int(other.Index[k][j]); difference != 0 {
			return difference
		}
	}
	return 0
}
