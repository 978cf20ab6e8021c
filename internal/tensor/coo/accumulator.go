package coo

import (
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

const (
	// Repeats are merged once there are at least minEntriesToMerge entries, and repeatsToMerge times as many entries as distinct cells.
	minEntriesToMerge, repeatsToMerge = 1 << 20, 4
	// The number of distinct cells is estimated from the cells whose hash begins with sampleBits zero bits.
	sampleBits   = 10
	hashesAtOnce = 512
)

// Accumulator collects entries in the order of the input, and merges repeated coordinates from time to time. Its memory therefore
// grows with the number of distinct cells, and not with the number of entries read.
type Accumulator struct {
	// Merged is the number of entries that merging has removed so far.
	Merged int

	pool     *par.Pool
	order    int
	store    mem.Store
	newStore func() mem.Store
	packers  par.Local[Packer]
	blocks   []*Block
	// entries is the number of entries in the blocks, and afterMerge is how many there were after the latest merge.
	entries, afterMerge int
	// sample holds the hashes of the sampled cells, about one in 2^sampleBits of all distinct cells.
	sample map[uint64]struct{}
}

// Layer is a compressed chunk of entries that is ready to be added to an Accumulator.
type Layer struct {
	block  *Block
	sample []uint64
}

// NewAccumulator returns an empty Accumulator, which keeps explicit zeros. It allocates from store, which must be the store that
// newStore returned last, and calls newStore for further stores when it merges.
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

// Pack compresses a batch of entries. The result must be passed to Add before the next call of MergeRepeats. Different workers
// may call Pack at the same time.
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

// Add appends the entries that Pack compressed.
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

// MergeRepeats combines the entries of each cell by the rule, if most entries are repeats and the number of entries has doubled
// since the last merge. It does nothing if the rule cannot be applied in stages.
func (acc *Accumulator) MergeRepeats(rule DuplicateRule) error {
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

// Coordinates returns the collected entries, after renumber has changed their indices in place. renumber must not touch the
// values. The Accumulator must not be used afterwards. Repeats and partial results may remain, and must be combined with the
// Final combiner of the rule that was given to MergeRepeats.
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
