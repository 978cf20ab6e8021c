package compact

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/tensor"
)

// columnSlack is the number of readable bytes that must follow a column, since its numbers are read as whole words and vectors.
const columnSlack = kernel.PackedSlack

// column is a bit-packed list of numbers. Each is stored as its offset from low, in the given number of bits, lowest bit first.
type column struct {
	low  uint32
	bits uint8
	// at is the position of the column's first byte in its segment.
	at uint32
}

// columnFor returns the narrowest column that holds the numbers, and subtracts the column's low from them.
func columnFor(numbers []uint32) column {
	low, high := tensor.Bounds(numbers)
	for i := 0; low > 0 && i < len(numbers); i++ {
		numbers[i] -= low
	}
	return column{low: low, bits: uint8(kernel.PackedBits(high - low))}
}

// bytes returns the size of a column of n numbers.
func (c column) bytes(n int) int { return (n*int(c.bits) + 7) / 8 }

// limit returns a number that exceeds every offset in the column.
func (c column) limit() int { return 1 << c.bits }

// in returns the column's offsets, given its segment.
func (c column) in(segment []byte) kernel.Packed {
	return kernel.Packed{Data: segment[c.at:], Bits: uint(c.bits)}
}

// fastest is the kernel set that unpacks columns outside a pass. All sets give the same numbers.
var fastest = kernel.Available()[0]

// read fills dst with the column's numbers from a position on, given its segment.
func (c column) read(dst []uint32, segment []byte, from int) {
	// Every eighth number begins at a byte.
	offsets, head := c.in(segment), min(len(dst), -from&7)
	for i := range head {
		dst[i] = offsets.At(from + i)
	}
	offsets.Data = offsets.Data[(from+head)/8*int(c.bits):]
	fastest.Unpack(dst[head:], offsets)
	for i := 0; c.low > 0 && i < len(dst); i++ {
		dst[i] += c.low
	}
}
