package io

import (
	"cmp"
	"math"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// This file has the edits of a sorted source from which package prepare builds its steps. They work on coordinates, in which a missing
// cell is NaN, and leave them sorted. In a distributed run every process must make the same calls.

// Group returns the processes that share the source.
func (s *Source) Group() cluster.Group { return s.options.Group }

// Store returns the store that holds the coordinates as they were read.
func (s *Source) Store() mem.Store { return s.options.Store }

// Missing returns the rule for missing cells that holds for the source as it is now.
func (s *Source) Missing() format.Missing { return s.options.Missing }

// Norm returns the Frobenius norm of the observed values, or 0 if that overflows.
func (s *Source) Norm(p *par.Pool) float64 { return s.signature(p).Norm }

// Name names the source's files in a message.
func (s *Source) Name() string { return stream.Describe(s.path) }

// ToCoordinates converts a dense or memory-mapped source to coordinates. withZeros lists the zeros that the source stores, which
// spares ListZeros its work.
func (s *Source) ToCoordinates(p *par.Pool, withZeros bool) error {
	if s.Coordinates != nil {
		return nil
	}
	return s.toCoordinates(p, s.options.Missing == format.MissingUnlisted || (withZeros || s.options.ListsZeros) && s.options.Missing != format.MissingZero)
}

// Visit calls use with each block of this process's entries, in order, on the calling thread.
func (s *Source) Visit(use func(entries *tensor.Batch)) {
	entries := tensor.NewBatch(len(s.Dims()), 0)
	for block := range s.Coordinates.Blocks {
		s.Coordinates.ReadBlock(entries, block)
		use(entries)
		mem.ReleaseEvery(s.options.Store, block)
	}
}

// Edit calls change with each block of the entries, in parallel. It may drop entries and change their values.
func (s *Source) Edit(p *par.Pool, change func(entries *tensor.Batch)) (err error) {
	s.Coordinates, err = s.Coordinates.Edited(p, s.options.NewStore(), s.Coordinates.KeepsZeros, func(entries *tensor.Batch, _ int) { change(entries) })
	return cluster.Agree(s.options.Group, err)
}

// PlacesOf returns the place of each of size slices, if only the listed slices remain, in the order of the list.
func PlacesOf(remaining []int, size int) []uint32 {
	places := slices.Repeat([]uint32{coo.Nowhere}, size)
	for place, slice := range remaining {
		places[slice] = uint32(place)
	}
	return places
}

// Select is coo.Coordinates.Select for a source.
func (s *Source) Select(p *par.Pool, dims []int, places [][]uint32) error {
	s.Signature = nil
	if err := cluster.Agree(s.options.Group, s.Coordinates.Select(p, s.options.NewStore(), dims, places)); err != nil {
		return err
	}
	_, err := s.distributeAndSort(p)
	return err
}

// CellSet is the cells whose indices in some modes are one of a list of combinations, whatever their indices in the other modes.
type CellSet struct {
	tensor.Projection
	// Members has the position of each combination, in rising order.
	Members []int
}

// CheckListing returns an error if that number of further entries would not fit in memory, or is beyond any machine.
func (s *Source) CheckListing(entries float64) error {
	// An entry takes about three bytes for each index and eight for its value, and a sort holds it twice.
	need, limit := 2*float64(8+3*len(s.Dims()))*entries/float64(s.options.Group.Size()), float64(cmp.Or(s.options.Limit, 1<<40))
	if need > limit {
		return &mem.TooLargeError{Need: need, Limit: limit}
	}
	return nil
}

// listCells appends an entry with the value for each cell of a set, unless chosen is not nil and fails for the cell. The source
// must then be sorted again. Each process lists a share of the cells, unless all processes hold all entries.
func (s *Source) listCells(p *par.Pool, store mem.Store, set *CellSet, value float64, chosen func(cells *tensor.Batch, i int) bool) error {
	c, group := s.Coordinates, s.options.Group
	others := set.Complement(c.Dims)
	if err := s.CheckListing(others.Combinations() * float64(len(set.Members))); err != nil {
		return err
	}
	each := int(others.Combinations())
	count := each * len(set.Members)
	added, err := coo.Build(p, c.Dims, par.CeilDiv(count, coo.BlockEntries), store, true, func(dst *tensor.Batch, block int) {
		first := block * coo.BlockEntries
		if dst.Resize(0); !s.replicated && block%group.Size() != group.Rank() {
			return
		}
		dst.Resize(min(coo.BlockEntries, count-first))
		tensor.CellIndices(dst.Columns(others.Modes), others.Sizes, first%each)
		for i := range dst.Value {
			dst.Value[i] = value
			set.Put(dst, i, set.Members[(first+i)/each])
		}
		if chosen != nil {
			dst.Keep(func(i int) bool { return chosen(dst, i) })
		}
	})
	c.Blocks = append(c.Blocks, added.Blocks...)
	return err
}

// listsAll reports whether every cell has an entry.
func (s *Source) listsAll() bool {
	listed := 0
	for _, count := range cluster.Share(s.options.Group, s.Coordinates.Len()) {
		listed += count
	}
	return float64(listed) == tensor.Cells(s.Dims())
}

// MarkMissing makes the cells of a set missing.
func (s *Source) MarkMissing(p *par.Pool, set *CellSet) error {
	if len(set.Members) == 0 {
		return nil
	}
	if !s.options.Missing.Unlisted() && !s.listsAll() {
		return s.addToCells(p, set, math.NaN())
	}
	return s.Edit(p, func(entries *tensor.Batch) {
		for i := range entries.Value {
			if _, isMember := slices.BinarySearch(set.Members, set.Position(entries, i)); isMember {
				entries.Value[i] = math.NaN()
			}
		}
	})
}

// ListZeros gives every observed cell an entry, and keeps an entry that later edits make a zero.
func (s *Source) ListZeros(p *par.Pool) error {
	s.Coordinates.KeepsZeros = true
	if s.options.Missing.Unlisted() {
		s.options.Missing = format.MissingUnlisted
		return nil
	}
	if s.listsAll() {
		return nil
	}
	everyCell := &CellSet{Members: []int{0}} // no modes have a single combination
	return s.addToCells(p, everyCell, 0)
}

// addToCells adds a value to every cell of a set, and so lists the cells that had no entry.
func (s *Source) addToCells(p *par.Pool, set *CellSet, value float64) error {
	if s.Coordinates.Base != 0 { // the new entries count from 0, as edited ones do
		if err := s.Edit(p, func(*tensor.Batch) {}); err != nil {
			return err
		}
	}
	if err := cluster.Agree(s.options.Group, s.listCells(p, s.options.NewStore(), set, value, nil)); err != nil {
		return err
	}
	_, err := s.distributeAndCombine(p, func(terms []float64) int {
		terms[0] += terms[1] // NaN if either is
		return 1
	})
	return err
}

// DropListedZeros ends the edits. It drops the entries that are zeros, unless unlisted cells are missing.
func (s *Source) DropListedZeros(p *par.Pool) error {
	s.options.ListsZeros = false
	dropped := s.DroppedZeros
	defer func() { s.DroppedZeros = dropped }()
	return cluster.Agree(s.options.Group, s.dropZeros(p))
}
