package coo

import (
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

const (
	// A pile of at least leastPile entries is merged when it has repeatsToMerge times as many as cells.
	minEntriesToMerge, repeatsToMerge = 1 << 20, 4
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
	entries, afterMerge int
	sample              map[uint64]struct{}
}

// Layer is some entries that are ready for a pile.
type Layer struct {
	block  *Block
	sample []uint64
}

// NewAccumulator returns an empty pile in store, which is the latest that newStore has made. It keeps zeros.
func NewAccumulator(p *par.Pool, order int, store mem.Store, newStore func() mem.Store) *Accumulator {
	acc := &Accumulator{pool: p, order: order, newStore: newStore, sample: map[uint64]struct{}{}}
	acc.useStore(store)
	return acc
}

func (acc *Accumulator) useStore(store mem.Store) {
	acc.store = store
	acc.packers = par.NewLocal(acc.pool, func() *Packer {
		p := NewPacker(store, true)
		p.ignoresOrder = true
		return p
	})
}

// Pack makes a layer, which must be added before the next MergeRepeats. Workers may call it side by side.
func (acc *Accumulator) Pack(worker int, entries *tensor.Batch) (l Layer, err error) {
	l.block, err = acc.packers.Get(worker).Pack(entries)
	for lo := 0; lo < entries.Len(); lo += hashesAtOnce {
		l.sample = appendSample(l.sample, entries, lo, min(entries.Len(), lo+hashesAtOnce))
	}
	return l, err
}

func appendSample(sample []uint64, entries *tensor.Batch, lo, hi int) []uint64 {
	var buffer [hashesAtOnce]uint64
	hashes := buffer[:hi-lo]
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
func (acc *Accumulator) Add(l Layer) {
	if l.block == nil {
		return
	}
	acc.blocks = append(acc.blocks, l.block)
	acc.entries += l.block.count
	for _, hash := range l.sample {
		acc.sample[hash] = struct{}{}
	}
	mem.ReleaseEvery(acc.store, len(acc.blocks))
}

// Cells estimates the number of distinct cells.
func (acc *Accumulator) Cells() int { return min(acc.entries, len(acc.sample)<<sampleBits) }

// MergeRepeats merges the repeats if they are most of the entries, and if the rule can be applied in stages.
func (acc *Accumulator) MergeRepeats(rule Rule) error {
	combine := rule.partial()
	if combine == nil || acc.entries < max(minEntriesToMerge, repeatsToMerge*acc.Cells(), 2*acc.afterMerge) {
		return nil
	}
	c := &Coordinates{Blocks: acc.blocks, KeepsZeros: true, Dims: make([]int, acc.order)}
	repeats, err := c.SortWith(acc.pool, combine, func() mem.Store {
		acc.useStore(acc.newStore())
		return acc.store
	})
	acc.Merged += repeats.Count
	acc.blocks = c.Blocks
	acc.entries = c.Len()
	acc.afterMerge = acc.entries
	return err
}

// Coordinates uses up the pile, and returns what it holds with the indices as renumber leaves them. That must not
// touch the values. Any repeats that are left need the Final of the rule that settled the pile.
func (acc *Accumulator) Coordinates(dims []int, renumber func(entries *tensor.Batch)) (*Coordinates, error) {
	batches := par.NewLocal(acc.pool, func() *tensor.Batch { return tensor.NewBatch(acc.order, 0) })
	packers := par.NewLocal(acc.pool, func() *Packer { return NewPacker(acc.store, true) })
	err := acc.pool.Try(len(acc.blocks), func(worker, i int) error {
		defer mem.ReleaseEvery(acc.store, i)
		block, entries := acc.blocks[i], batches.Get(worker)
		entries.Resize(block.count)
		for k, indices := range entries.Index {
			block.columns[k].unpack(indices, 0)
		}
		renumber(entries)
		return packers.Get(worker).packIndices(block, entries)
	})
	c := NewCoordinates(acc.order, acc.blocks, packers.Built()...)
	c.Dims = dims
	c.KeepsZeros = true
	return c, err
}
