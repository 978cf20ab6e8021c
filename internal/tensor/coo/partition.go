package coo

import (
	"math"
	"slices"
	"sort"

	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

const (
	// maxPackedBits is the widest packed coordinate. One bit is left spare, so that math.MaxUint64 exceeds every coordinate.
	maxPackedBits = 63
	// prefixBits is the number of leading bits of a packed coordinate by which its bucket is looked up.
	prefixBits = 14
	prefixes   = 1 << prefixBits
)

// partitioner does the partitioning step of a sample sort. It groups entries by bucket, without sorting them within a bucket.
// Bucket i holds the coordinates c with splitters[i−1] ≤ c < splitters[i].
type partitioner struct {
	splitters [][]uint32
	packing   tensor.Packing
	// packedSplitters holds the splitters as packed words, followed by a sentinel that exceeds every packed coordinate.
	packedSplitters []uint64
	// firstBucket[p] is a lower bound on the bucket of a packed coordinate w with w>>prefixShift = p. It is usually the bucket
	// itself, which saves a binary search.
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

// onlyBucket returns the bucket that holds every entry of the block, if the bounds of the block's indices show that there is one.
// Otherwise it returns −1.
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

// appendSegments cuts a block that is already grouped by bucket at the splitters, and appends the segments that are not empty.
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

// partition returns the entries of the worker's batch, grouped by bucket. Entries with equal coordinates keep their order. If the
// coordinates do not fit in one word, it sorts the batch instead.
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

// destinations replaces each packed coordinate by the position that its entry has once the entries are grouped by bucket.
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
