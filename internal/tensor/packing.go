package tensor

import (
	"math/bits"
	"slices"
)

// Packing packs a coordinate into one word, with the first column in the highest bits, so that the words sort in the same order
// as the coordinates. Each index is stored as its offset from the least index of its column. Pack and Unpack require Bits ≤ 64.
type Packing struct {
	Bits   int
	low    [MaxOrder]uint32
	widths [MaxOrder]int
}

// NewPacking returns the packing with the fewest bits that can hold the coordinates of b. The batch must not be empty.
func NewPacking(b *Batch) (p Packing) {
	for k, column := range b.Index {
		p.add(k, column)
	}
	return p
}

// PackingWithin returns a packing that can hold every coordinate whose index in column k is between low[k] and high[k].
func PackingWithin(low, high []uint32) (p Packing) {
	for k := range low {
		p.add(k, []uint32{low[k], high[k]})
	}
	return p
}

func (p *Packing) add(k int, column []uint32) {
	low, high := Bounds(column)
	p.low[k] = low
	p.widths[k] = bits.Len32(high - low)
	p.Bits += p.widths[k]
}

// columnsBefore returns the packing of the longest range [first, end) of columns that takes at most maxBits bits. maxBits must be
// at least 32, so that the range is not empty.
func (p *Packing) columnsBefore(end, maxBits int) (first int, part Packing) {
	for first = end; first > 0 && part.Bits+p.widths[first-1] <= maxBits; first-- {
		part.Bits += p.widths[first-1]
	}
	copy(part.low[:], p.low[first:end])
	copy(part.widths[:], p.widths[first:end])
	return first, part
}

// Pack writes the packed coordinate of each item of b to words.
func (p *Packing) Pack(words []uint64, b *Batch) {
	words = words[:b.Len()]
	clear(words)
	for k, column := range b.Index {
		low, width := p.low[k], p.widths[k]&63
		for i, index := range column[:len(words)] {
			words[i] = words[i]<<width | uint64(index-low)
		}
	}
}

// Unpack is the inverse of Pack. It ignores the lowest shift bits of each word, so the packed coordinate must lie above them.
func (p *Packing) Unpack(b *Batch, words []uint64, shift int) {
	for k, column := range slices.Backward(b.Index) {
		low, mask := p.low[k], uint64(1)<<p.widths[k]-1
		for i, word := range words[:len(column)] {
			column[i] = low + uint32(word>>(shift&63)&mask)
		}
		shift += p.widths[k]
	}
}
