package coo

import (
	"math"
	"slices"
	"sort"

	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

const (
	maxPackedBits = 63
	prefixBits    = 14
	prefixes      = 1 << prefixBits
)

// dealer puts the entries of a run in the order of the buckets that splitters make, and in none within them.
type partitioner struct {
	splitters [][]uint32
	packing   tensor.Packing
	// cuts are the splitters as words, and then one above all words.
	packedSplitters []uint64
	// guesses has the first bucket that a word with these leading bits can be in.
	firstBucket [prefixes]uint32
	prefixShift int
}

func newPartitioner(blocks []*Block, splitters [][]uint32) *partitioner {
	order := len(blocks[0].columns)
	bounds := NewPacker(nil, false)
	for _, b := range blocks {
		for k, column := range b.columns {
			bounds.extendBounds(k, column.low, column.high)
		}
	}
	p := &partitioner{splitters: splitters, packing: tensor.PackingWithin(bounds.low[:order], bounds.high[:order])}
	listed := tensor.NewBatch(order, 0)
	for _, splitter := range splitters {
		listed.Append(splitter, 0)
	}
	p.packedSplitters = slices.Repeat([]uint64{math.MaxUint64}, len(splitters)+1)
	p.packing.Pack(p.packedSplitters, listed)
	p.prefixShift = max(0, min(p.packing.Bits, maxPackedBits)-prefixBits)
	for prefix := range p.firstBucket {
		bucket, _ := slices.BinarySearch(p.packedSplitters, uint64(prefix)<<p.prefixShift)
		p.firstBucket[prefix] = uint32(bucket)
	}
	return p
}

// onlyBucket returns the bucket that a block's bounds lie within, or -1.
func (p *partitioner) onlyBucket(b *Block) int {
	var low, high []uint32
	for _, column := range b.columns {
		low = append(low, column.low)
		high = append(high, column.high)
	}
	bucket := sort.Search(len(p.splitters), func(i int) bool { return slices.Compare(p.splitters[i], low) > 0 })
	if bucket < len(p.splitters) && slices.Compare(p.splitters[bucket], high) <= 0 {
		return -1
	}
	return bucket
}

// appendPieces cuts a block that has been dealt.
func (p *partitioner) appendSegments(segments []segment, b *Block) []segment {
	for bucket, lo := 0, 0; lo < b.count; bucket++ {
		hi := b.count
		if bucket < len(p.splitters) {
			hi = sort.Search(b.count, func(i int) bool { return !b.before(i, p.splitters[bucket]) })
		}
		if hi > lo {
			segments = append(segments, segment{b, bucket, lo, hi})
		}
		lo = hi
	}
	return segments
}

// deal returns the worker's batch in that order. It sorts one whose coordinates are too wide for a word.
func (p *partitioner) partition(w *sortWorker) *tensor.Batch {
	if p.packing.Bits > maxPackedBits {
		w.Sort(w.batch)
		return w.batch
	}
	w.words = mem.Resize(w.words, w.batch.Len())
	p.packing.Pack(w.words, w.batch)
	positions := p.destinations(w.words)
	w.partitioned.Resize(len(positions))
	for k, column := range w.batch.Index {
		scatter(w.partitioned.Index[k], column, positions)
	}
	scatter(w.partitioned.Value, w.batch.Value, positions)
	return w.partitioned
}

// place replaces each word by the place of its entry.
func (p *partitioner) destinations(words []uint64) []uint64 {
	packedSplitters := p.packedSplitters
	starts := make([]uint64, len(packedSplitters)+1)
	for i, word := range words {
		bucket := int(p.firstBucket[word>>(p.prefixShift&63)%prefixes])
		if packedSplitters[bucket] <= word {
			bucket += sort.Search(len(packedSplitters)-bucket, func(later int) bool { return packedSplitters[bucket+later] > word })
		}
		words[i] = uint64(bucket)
		starts[bucket+1]++
	}
	for bucket := range packedSplitters {
		starts[bucket+1] += starts[bucket]
	}
	for i, bucket := range words {
		words[i] = starts[bucket]
		starts[bucket]++
	}
	return words
}

func scatter[T uint32 | float64](dst, src []T, positions []uint64) {
	for i, position := range positions {
		dst[position] = src[i]
	}
}
