package tensor

import (
	"math/bits"
	"slices"
)

// Packing lays a coordinate into one word, the first column highest, so that words sort as coordinates do. It needs Bits ≤ 64.
type Packing struct {
	Bits   int
	low    [MaxOrder]uint32
	widths [MaxOrder]int
}

// NewPacking returns the narrowest packing of the items of a batch, which is not empty.
func NewPacking(b *Batch) (p Packing) {
	for k, column := range b.Index {
		p.add(k, column)
	}
	return p
}

// PackingWithin returns that of any coordinates within these bounds.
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

// Pack writes the word of each item.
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

// Unpack is the inverse of Pack, for words that have been shifted up by so many bits.
func (p *Packing) Unpack(b *Batch, words []uint64, shift int) {
	for k, column := range slices.Backward(b.Index) {
		low, mask := p.low[k], uint64(1)<<p.widths[k]-1
		for i, word := range words[:len(column)] {
			column[i] = low + uint32(word>>(shift&63)&mask)
		}
		shift += p.widths[k]
	}
}
