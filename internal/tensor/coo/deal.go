package coo

import (
	"math"
	"slices"
	"sort"

	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

const (
	widestWord = 63
	guessBits  = 14
	guesses    = 1 << guessBits
)

// dealer puts the entries of a run in the order of the buckets that splitters make, and in none within them.
type dealer struct {
	splitters [][]uint32
	packing   tensor.Packing
	// cuts are the splitters as words, and then one above all words.
	cuts []uint64
	// guesses has the first bucket that a word with these leading bits can be in.
	guesses    [guesses]uint32
	guessShift int
}

func newDealer(blocks []*Block, splitters [][]uint32) *dealer {
	order := len(blocks[0].columns)
	bounds := NewPacker(nil, false)
	for _, b := range blocks {
		for k, column := range b.columns {
			bounds.note(k, column.low, column.high)
		}
	}
	d := &dealer{splitters: splitters, packing: tensor.PackingWithin(bounds.low[:order], bounds.high[:order])}
	listed := tensor.NewBatch(order, 0)
	for _, splitter := range splitters {
		listed.Append(splitter, 0)
	}
	d.cuts = slices.Repeat([]uint64{math.MaxUint64}, len(splitters)+1)
	d.packing.Pack(d.cuts, listed)
	d.guessShift = max(0, min(d.packing.Bits, widestWord)-guessBits)
	for lead := range d.guesses {
		bucket, _ := slices.BinarySearch(d.cuts, uint64(lead)<<d.guessShift)
		d.guesses[lead] = uint32(bucket)
	}
	return d
}

// onlyBucket returns the bucket that a block's bounds lie within, or -1.
func (d *dealer) onlyBucket(b *Block) int {
	var low, high []uint32
	for _, column := range b.columns {
		low = append(low, column.low)
		high = append(high, column.high)
	}
	bucket := sort.Search(len(d.splitters), func(i int) bool { return slices.Compare(d.splitters[i], low) > 0 })
	if bucket < len(d.splitters) && slices.Compare(d.splitters[bucket], high) <= 0 {
		return -1
	}
	return bucket
}

// appendPieces cuts a block that has been dealt.
func (d *dealer) appendPieces(pieces []piece, b *Block) []piece {
	for bucket, lo := 0, 0; lo < b.count; bucket++ {
		hi := b.count
		if bucket < len(d.splitters) {
			hi = sort.Search(b.count, func(i int) bool { return !b.before(i, d.splitters[bucket]) })
		}
		if hi > lo {
			pieces = append(pieces, piece{b, bucket, lo, hi})
		}
		lo = hi
	}
	return pieces
}

// deal returns the worker's batch in that order. It sorts one whose coordinates are too wide for a word.
func (d *dealer) deal(w *sortWorker) *tensor.Batch {
	if d.packing.Bits > widestWord {
		w.Sort(w.batch)
		return w.batch
	}
	w.words = mem.Resize(w.words, w.batch.Len())
	d.packing.Pack(w.words, w.batch)
	places := d.place(w.words)
	w.dealt.Resize(len(places))
	for k, column := range w.batch.Index {
		moveTo(w.dealt.Index[k], column, places)
	}
	moveTo(w.dealt.Value, w.batch.Value, places)
	return w.dealt
}

// place replaces each word by the place of its entry.
func (d *dealer) place(words []uint64) []uint64 {
	cuts := d.cuts
	starts := make([]uint64, len(cuts)+1)
	for i, word := range words {
		bucket := int(d.guesses[word>>(d.guessShift&63)%guesses])
		if cuts[bucket] <= word {
			bucket += sort.Search(len(cuts)-bucket, func(later int) bool { return cuts[bucket+later] > word })
		}
		words[i] = uint64(bucket)
		starts[bucket+1]++
	}
	for bucket := range cuts {
		starts[bucket+1] += starts[bucket]
	}
	for i, bucket := range words {
		words[i] = starts[bucket]
		starts[bucket]++
	}
	return words
}

func moveTo[T uint32 | float64](dst, src []T, places []uint64) {
	for i, place := range places {
		dst[place] = src[i]
	}
}
