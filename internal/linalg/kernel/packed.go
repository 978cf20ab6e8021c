package kernel

import (
	"encoding/binary"
	"math/bits"

	"github.com/parquet-go/bitpack"

	"tensorcp/internal/mem"
)

// PackedSlack is the number of readable bytes that must follow the last number of a Packed, since numbers are read as whole
// words and vectors.
const PackedSlack = 16

// Packed is a bit-packed list of numbers. Number i takes the Bits bits from bit i·Bits of Data on, lowest bit first.
type Packed struct {
	Data []byte
	// Bits is a result of PackedBits.
	Bits uint
}

// PackedBits returns the width for numbers up to largest. It avoids the widths at which a number can reach into five bytes.
func PackedBits(largest uint32) uint {
	const widestInFourBytes = 26
	if width := uint(bits.Len32(largest)); width <= widestInFourBytes {
		return width
	}
	return 32
}

// Unpacked returns plain numbers as a Packed. Their capacity must include the slack.
func Unpacked(numbers []uint32) Packed {
	return Packed{Data: mem.Bytes(numbers[:cap(numbers)]), Bits: 32}
}

// At returns the number at a position.
func (p Packed) At(position int) uint32 {
	bit := uint(position) * p.Bits
	return binary.LittleEndian.Uint32(p.Data[bit>>3:bit>>3+4:bit>>3+4]) >> (bit & 7) & uint32(uint64(1)<<(p.Bits&63)-1)
}

// Pick sets dst[i] to the number at positions[i].
func (p Packed) Pick(dst, positions []uint32) {
	dst = dst[:len(positions)]
	for i, position := range positions {
		dst[i] = p.At(int(position))
	}
}

// Set writes the numbers to the front of the list.
func (p Packed) Set(numbers []uint32) {
	if p.Bits > 0 {
		bitpack.Pack(p.Data, numbers, p.Bits)
	}
}

func unpack(dst []uint32, p Packed) {
	if p.Bits == 0 {
		clear(dst)
		return
	}
	bitpack.Unpack(dst, p.Data, p.Bits)
}

// selectRange does not branch on the numbers, since such a branch would often be mispredicted.
func selectRange(dst []uint32, p Packed, first, span uint32) (count int) {
	unpack(dst, p)
	for i, number := range dst {
		dst[count] = uint32(i)
		count += int((uint64(number-first) - uint64(span)) >> 63)
	}
	return count
}
