package io

import (
	"math"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// local returns the dense or memory-mapped tensor of a source that does not hold coordinates.
func (s *Source) local() tensor.Listed {
	if s.Dense != nil {
		return s.Dense
	}
	return s.Indexed
}

// toCoordinates converts a dense or memory-mapped source to sorted coordinates. In a distributed run each process converts a part.
func (s *Source) toCoordinates(p *par.Pool, keepsZeros bool) (err error) {
	group := s.options.Group
	listing := coo.Listing{KeepsZeros: keepsZeros, Skips: func(block int) bool { return block%group.Size() != group.Rank() }}
	s.Coordinates, err = coo.CoordinatesOf(p, s.local(), s.options.NewStore(), listing)
	s.Dense = nil
	s.Indexed = nil
	if err := cluster.Agree(group, err); err != nil {
		return err
	}
	_, err = s.distributeAndSort(p)
	return err
}

// Enlarge adds empty slices to a sorted source, up to the given sizes.
func (s *Source) Enlarge(p *par.Pool, dims []int) error {
	if slices.Equal(dims, s.Dims()) {
		return nil
	}
	if s.Indexed != nil {
		s.Indexed.Shape().Enlarge(dims)
		return nil
	}
	if s.Dense != nil {
		if err := s.toCoordinates(p, s.options.Missing == format.MissingUnlisted); err != nil {
			return err
		}
	}
	s.Coordinates.Dims = dims
	return nil
}

// Renumber moves slice i of each mode to index places[mode][i], and enlarges the sizes to dims. A mode whose places are nil keeps
// its indices.
func (s *Source) Renumber(p *par.Pool, dims []int, places [][]int) (err error) {
	if !slices.ContainsFunc(places, func(mode []int) bool { return mode != nil }) {
		return s.Enlarge(p, dims)
	}
	if s.Coordinates == nil {
		if err := s.toCoordinates(p, s.options.Missing == format.MissingUnlisted); err != nil {
			return err
		}
	}
	s.Coordinates, err = s.Coordinates.Renumbered(p, dims, s.options.NewStore(), func(mode int, indices []uint32) {
		for i := 0; places[mode] != nil && i < len(indices); i++ {
			indices[i] = uint32(places[mode][indices[i]])
		}
	})
	if err := cluster.Agree(s.options.Group, err); err != nil {
		return err
	}
	_, err = s.distributeAndSort(p)
	return err
}

// DropCells removes from a sorted source the observed entries for which drops holds. It returns their number over all processes, and
// the indices of the first of them, counted from 1.
func (s *Source) DropCells(p *par.Pool, drops func(entries *tensor.Batch, i int) bool) (count int, first []int, err error) {
	if s.Coordinates == nil {
		if err := s.toCoordinates(p, s.options.Missing == format.MissingUnlisted); err != nil {
			return 0, nil, err
		}
	}
	type dropped struct {
		Count int
		First []int
	}
	parts := make([]dropped, len(s.Coordinates.Blocks))
	s.Coordinates, err = s.Coordinates.Edited(p, s.options.NewStore(), s.Coordinates.KeepsZeros, func(entries *tensor.Batch, block int) {
		part := &parts[block]
		entries.Keep(func(i int) bool {
			if math.IsNaN(entries.Value[i]) || !drops(entries, i) {
				return true
			}
			for mode := 0; part.Count == 0 && mode < len(entries.Index); mode++ {
				part.First = append(part.First, int(entries.Index[mode][i])+1)
			}
			part.Count++
			return false
		})
	})
	if err := cluster.Agree(s.options.Group, err); err != nil {
		return 0, nil, err
	}
	for _, part := range slices.Backward(slices.Concat(cluster.Share(s.options.Group, parts)...)) {
		if count += part.Count; part.Count > 0 {
			first = part.First
		}
	}
	return count, first, nil
}
