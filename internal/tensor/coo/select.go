package coo

import (
	"math"
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Nowhere is the place of a slice that Select drops.
const Nowhere = math.MaxUint32

// selector is one thread's workspace for Select.
type selector struct {
	*Packer
	// entries has the indices of a block, and kept the positions of those that remain.
	entries *tensor.Batch
	kept    []uint32
}

// Select moves slice i of each mode to the index places[mode][i], or drops it if that is Nowhere. A mode whose places are nil keeps its
// indices. Afterwards the indices count from 0, and the sizes are dims. The blocks are rewritten in their own memory, and their values
// are not coded anew, which makes this several times as fast as Edited. store is asked only for a column that has to grow.
func (c *Coordinates) Select(p *par.Pool, store mem.Store, dims []int, places [][]uint32) error {
	workers := par.NewLocal(p, func() *selector {
		return &selector{Packer: NewPacker(store, c.KeepsZeros), entries: tensor.NewBatch(len(dims), 0)}
	})
	err := p.Try(len(c.Blocks), func(worker, i int) error {
		defer mem.ReleaseEvery(store, i)
		return workers.Get(worker).rewrite(c.Blocks[i], c.Base, places)
	})
	var packers []*Packer
	for _, w := range workers.Built() {
		packers = append(packers, w.Packer)
	}
	selected := NewCoordinates(len(dims), slices.DeleteFunc(c.Blocks, func(b *Block) bool { return b.count == 0 }), packers...)
	selected.Dims, selected.KeepsZeros = dims, c.KeepsZeros
	*c = *selected
	return err
}

func (s *selector) rewrite(b *Block, base uint32, places [][]uint32) error {
	s.entries.Resize(b.count)
	s.kept = mem.Resize(s.kept, b.count)
	for i := range s.kept {
		s.kept[i] = uint32(i)
	}
	for mode, indices := range s.entries.Index {
		shifted := b.columns[mode]
		shifted.low -= base
		if shifted.unpack(indices, 0); places[mode] != nil {
			s.kept = renumber(indices, places[mode], s.kept)
		}
	}
	if len(s.kept) < b.count {
		for _, indices := range s.entries.Index {
			gather(indices, s.kept)
		}
		if err := s.keepValues(b); err != nil {
			return err
		}
		s.entries.Resize(len(s.kept))
	}
	if b.count = len(s.kept); b.count == 0 {
		return nil
	}
	return s.packIndices(b, s.entries)
}

// renumber replaces the indices at the kept positions by their places, and returns the positions that still remain.
func renumber(indices, places, kept []uint32) []uint32 {
	count := 0
	for _, position := range kept {
		place := places[indices[position]]
		indices[position], kept[count] = place, position
		count += notAbove(place, Nowhere-1)
	}
	return kept[:count]
}

// gather moves the items at the kept positions, which rise, to the front.
func gather[T uint32 | float64](items []T, kept []uint32) {
	for i, position := range kept {
		items[i] = items[position]
	}
}

// keepValues drops the values of the entries that are not kept. A dictionary loses the values that no entry has any more.
func (s *selector) keepValues(b *Block) error {
	if !b.coded {
		gather(b.values, s.kept)
		b.values = b.values[:len(s.kept)]
		return nil
	}
	s.codes = mem.Resize(s.codes, b.count)
	b.codes.unpack(s.codes, 0)
	gather(s.codes, s.kept)
	codes, recoded, distinct := s.codes[:len(s.kept)], make([]uint32, len(b.values)), 0
	for _, code := range codes {
		recoded[code] = 1
	}
	for code, isUsed := range recoded {
		b.values[distinct], recoded[code] = b.values[code], uint32(distinct)
		distinct += int(isUsed)
	}
	for i := 0; distinct < len(b.values) && i < len(codes); i++ {
		codes[i] = recoded[codes[i]]
	}
	if b.values = b.values[:distinct]; distinct == 0 {
		return nil
	}
	return b.codes.pack(s.store, codes)
}
