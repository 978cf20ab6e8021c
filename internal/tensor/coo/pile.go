package coo

import (
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

const (
	// A pile of at least leastPile entries is merged when it has repeatsToMerge times as many as cells.
	leastPile, repeatsToMerge = 1 << 20, 4
	// One cell in 2^sampleBits is remembered, to tell how many there are.
	sampleBits   = 10
	hashesAtOnce = 512
)

// Accumulator gathers entries in order, and merges their repeats now and then, so that it grows with its cells and not with its entries.
type Accumulator struct {
	// Merged counts the entries that have gone into another.
	Merged int

	pool     *par.Pool
	order    int
	store    mem.Store
	newStore func() mem.Store
	packers  par.Local[Packer]
	blocks   []*Block
	// entries counts those in the blocks, and left those that the last merge left.
	entries, left int
	sample        map[uint64]struct{}
}

// Layer is some entries that are ready for a pile.
type Layer struct {
	block  *Block
	sample []uint64
}

// NewAccumulator returns an empty pile in store, which is the latest that newStore has made. It keeps zeros.
func NewAccumulator(p *par.Pool, order int, store mem.Store, newStore func() mem.Store) *Accumulator {
	pile := &Accumulator{pool: p, order: order, newStore: newStore, sample: map[uint64]struct{}{}}
	pile.moveTo(store)
	return pile
}

func (pile *Accumulator) moveTo(store mem.Store) {
	pile.store = store
	pile.packers = par.NewLocal(pile.pool, func() *Packer {
		p := NewPacker(store, true)
		p.ignoresOrder = true
		return p
	})
}

// Pack makes a layer, which must be added before the next MergeRepeats. Workers may call it side by side.
func (pile *Accumulator) Pack(worker int, entries *tensor.Batch) (l Layer, err error) {
	l.block, err = pile.packers.Get(worker).Pack(entries)
	for lo := 0; lo < entries.Len(); lo += hashesAtOnce {
		l.sample = appendSample(l.sample, entries, lo, min(entries.Len(), lo+hashesAtOnce))
	}
	return l, err
}

func appendSample(sample []uint64, entries *tensor.Batch, lo, hi int) []uint64 {
	var room [hashesAtOnce]uint64
	hashes := room[:hi-lo]
	for _, column := range entries.Index {
		for i, index := range column[lo:][:len(hashes)] {
			hashes[i] = (hashes[i] ^ hashes[i]>>29 + uint64(index) + 1) * 0x9e3779b97f4a7c15
		}
	}
	for _, hash := range hashes {
		if hash>>(64-sampleBits) == 0 {
			sample = append(sample, hash)
		}
	}
	return sample
}

// Add puts a layer on top.
func (pile *Accumulator) Add(l Layer) {
	if l.block == nil {
		return
	}
	pile.blocks = append(pile.blocks, l.block)
	pile.entries += l.block.count
	for _, hash := range l.sample {
		pile.sample[hash] = struct{}{}
	}
	mem.ReleaseEvery(pile.store, len(pile.blocks))
}

// Cells estimates the number of distinct cells.
func (pile *Accumulator) Cells() int { return min(pile.entries, len(pile.sample)<<sampleBits) }

// MergeRepeats merges the repeats if they are most of the entries, and if the rule can be applied in stages.
func (pile *Accumulator) MergeRepeats(rule Rule) error {
	combine := rule.partial()
	if combine == nil || pile.entries < max(leastPile, repeatsToMerge*pile.Cells(), 2*pile.left) {
		return nil
	}
	c := &Coordinates{Blocks: pile.blocks, KeepsZeros: true, Dims: make([]int, pile.order)}
	repeats, err := c.SortWith(pile.pool, combine, func() mem.Store {
		pile.moveTo(pile.newStore())
		return pile.store
	})
	pile.Merged += repeats.Count
	pile.blocks = c.Blocks
	pile.entries = c.Len()
	pile.left = pile.entries
	return err
}

// Coordinates uses up the pile, and returns what it holds with the indices as renumber leaves them. That must not
// touch the values. Any repeats that are left need the Final of the rule that settled the pile.
func (pile *Accumulator) Coordinates(dims []int, renumber func(entries *tensor.Batch)) (*Coordinates, error) {
	batches := par.NewLocal(pile.pool, func() *tensor.Batch { return tensor.NewBatch(pile.order, 0) })
	packers := par.NewLocal(pile.pool, func() *Packer { return NewPacker(pile.store, true) })
	err := pile.pool.Try(len(pile.blocks), func(worker, i int) error {
		defer mem.ReleaseEvery(pile.store, i)
		block, entries := pile.blocks[i], batches.Get(worker)
		entries.Resize(block.count)
		for k, indices := range entries.Index {
			block.columns[k].unpack(indices, 0)
		}
		renumber(entries)
		return packers.Get(worker).packIndices(block, entries)
	})
	c := NewCoordinates(pile.order, pile.blocks, packers.Built()...)
	c.Dims = dims
	c.KeepsZeros = true
	return c, err
}
