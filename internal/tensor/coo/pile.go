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
	sampleBits = 10
)

// Pile gathers entries in order, and merges their repeats now and then, so that it grows with its cells and not with its entries.
type Pile struct {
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

// NewPile returns an empty pile in store, which is the latest that newStore has made. It keeps zeros.
func NewPile(p *par.Pool, order int, store mem.Store, newStore func() mem.Store) *Pile {
	pile := &Pile{pool: p, order: order, newStore: newStore, sample: map[uint64]struct{}{}}
	pile.moveTo(store)
	return pile
}

func (pile *Pile) moveTo(store mem.Store) {
	pile.store = store
	pile.packers = par.NewLocal(pile.pool, func() *Packer { return NewPacker(store, true) })
}

// Pack makes a layer, which must be added before the next Settle. Workers may call it side by side.
func (pile *Pile) Pack(worker int, entries *tensor.Batch) (l Layer, err error) {
	l.block, err = pile.packers.Get(worker).Pack(entries)
	for i := range entries.Value {
		hash := uint64(0)
		for _, column := range entries.Index {
			hash = (hash ^ hash>>29 + uint64(column[i]) + 1) * 0x9e3779b97f4a7c15
		}
		if hash>>(64-sampleBits) == 0 {
			l.sample = append(l.sample, hash)
		}
	}
	return l, err
}

// Add puts a layer on top.
func (pile *Pile) Add(l Layer) {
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
func (pile *Pile) Cells() int { return min(pile.entries, len(pile.sample)<<sampleBits) }

// Settle merges the repeats if they are most of the entries, and if the rule can be applied in stages.
func (pile *Pile) Settle(rule Rule) error {
	combine := rule.partial()
	if combine == nil || pile.entries < max(leastPile, repeatsToMerge*pile.Cells(), 2*pile.left) {
		return nil
	}
	c := pile.Coordinates(make([]int, pile.order))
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

// Coordinates returns what the pile holds. Any repeats that are left need the Final of the rule that settled it.
func (pile *Pile) Coordinates(dims []int) *Coordinates {
	return &Coordinates{Blocks: pile.blocks, KeepsZeros: true, Dims: dims}
}
