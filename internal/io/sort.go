package io

import (
	"fmt"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/distributed"
)

// Sort sorts the source's coordinates, and merges or refuses duplicates according to the options. It does nothing to a dense or
// memory-mapped source.
func (s *Source) Sort(p *par.Pool) error {
	if s.Coordinates == nil {
		return nil
	}
	if err := s.merge(p); err != nil {
		return err
	}
	switch name := stream.Describe(s.path); {
	case slices.Max(cluster.Share(s.options.Group, s.Coordinates.Len())) > 0:
		return nil
	case s.options.Missing.Unlisted():
		return fmt.Errorf("%s: %w", name, errNoneObserved)
	default:
		return fmt.Errorf("%s: %w", name, tensor.ErrEmpty)
	}
}

// merge is Sort for coordinates that may have no entry.
func (s *Source) merge(p *par.Pool) error {
	o, name := s.options, stream.Describe(s.path)
	listed := s.Coordinates.Len()
	s.DroppedZeros = s.Coordinates.Zeros
	repeats, err := s.sortAndMerge(p)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if cancelled := listed - repeats.Count - s.Coordinates.Len(); cancelled > 0 && o.Group.Size() == 1 && o.Missing != format.MissingZero {
		s.Zeros = format.ZerosLost
	}
	s.Duplicates += repeats.Count
	if err := s.reportRepeats(p, repeats); err != nil {
		return err
	}
	if err := cluster.Agree(o.Group, s.dropZeros(p)); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

// sortAndMerge leaves each process with its part of the tensor, sorted and with duplicates merged. It returns the duplicates that
// all processes have found.
func (s *Source) sortAndMerge(p *par.Pool) (coo.Repeats, error) {
	o := s.options
	if !s.replicated {
		return s.distributeAndSort(p)
	}
	repeats, err := s.Coordinates.SortWith(p, s.rule.Final(), o.NewStore)
	if err == nil {
		s.Coordinates, err = s.Coordinates.Share(p, o.NewStore(), o.Group.Rank(), o.Group.Size())
	}
	s.replicated = false
	if err := cluster.Agree(o.Group, err); err != nil {
		return repeats, err
	}
	_, err = s.distributeAndSort(p)
	return repeats, err
}

// distributeAndSort sends each entry to the process that is responsible for its slice of the first mode, and there sorts the entries
// and merges duplicates. No entry may be on more than one process beforehand. It returns the duplicates that all processes have
// found.
func (s *Source) distributeAndSort(p *par.Pool) (coo.Repeats, error) {
	return s.distributeAndCombine(p, s.rule.Final())
}

// distributeAndCombine is distributeAndSort with another way to merge duplicates than the source's own rule.
func (s *Source) distributeAndCombine(p *par.Pool, combine tensor.Combiner) (all coo.Repeats, err error) {
	o := s.options
	var repeats coo.Repeats
	err = distributed.Distribute(p, o.Group, s.Coordinates, o.NewStore)
	if err == nil {
		repeats, err = s.Coordinates.SortWith(p, combine, o.NewStore)
	}
	if err := cluster.Agree(o.Group, err); err != nil {
		return all, err
	}
	for _, found := range cluster.Share(o.Group, repeats) {
		all.Add(found)
	}
	return all, nil
}

// reportRepeats tells the user how duplicates were merged. It returns an error if duplicates are refused, or if a sum of them
// overflows.
func (s *Source) reportRepeats(p *par.Pool, repeats coo.Repeats) error {
	switch name := stream.Describe(s.path); {
	case s.Stacked && s.table == nil: // each file has had its own report
	case s.Duplicates > 0 && s.rule == coo.Refuse:
		return s.entryError(p,
			fmt.Sprintf("%s is listed more than once (%d repeats in all); %s sum, mean, max or last merges repeats",
				s.nameCell(repeats.First), s.Duplicates, setting.Duplicates),
			s.repeatOf(repeats.First))
	case repeats.Overflow != nil:
		return s.entryError(p, fmt.Sprintf("the values at %s sum to more than float64 holds", s.nameCell(repeats.Overflow)),
			s.repeatOf(repeats.Overflow))
	case s.Duplicates > 0 && s.table != nil && s.Valueless && s.rule == coo.DoubleDoubleSum:
		s.options.Notice(fmt.Sprintf("%s: counted %d row(s) into the cell of an earlier one", name, s.Duplicates))
	case s.Duplicates > 0 && s.table != nil:
		s.options.Notice(fmt.Sprintf("%s: %s %d repeated row(s); %s has other rules", name, s.mergeVerb(), s.Duplicates, setting.Duplicates))
	case s.Duplicates > 0:
		s.options.Notice(fmt.Sprintf("%s: %s %d repeated coordinate(s); %s refuses them",
			name, s.mergeVerb(), s.Duplicates, setting.Duplicates.With("error")))
	}
	return nil
}

// nameCell names a cell for a message, as the file does: by its labels in a table, and otherwise by its indices.
func (s *Source) nameCell(coordinate []uint32) string {
	if s.table != nil {
		return "the cell (" + s.table.Name(coordinate) + ")"
	}
	return "the coordinate " + tensor.JoinSizes(coordinate, " ")
}

// repeatOf returns a predicate that finds the line to blame for a duplicate coordinate: the first line with that coordinate in a
// tensor file, and the second in a table.
func (s *Source) repeatOf(coordinate []uint32) func([]uint32, float64) bool {
	seen := s.table == nil
	return func(other []uint32, _ float64) bool {
		if !slices.Equal(other, coordinate) {
			return false
		}
		repeated := seen
		seen = true
		return repeated
	}
}

// mergeVerb says, for a notice, how duplicates were merged.
func (s *Source) mergeVerb() string {
	if verb, special := map[coo.DuplicateRule]string{coo.Mean: "averaged", coo.Max: "took the greatest at", coo.Last: "took the last at"}[s.rule]; special {
		return verb
	}
	return "summed"
}

// dropZeros drops the explicit zeros that were kept only because the rule for duplicates needed them.
func (s *Source) dropZeros(p *par.Pool) (err error) {
	c, o := s.Coordinates, s.options
	if !c.KeepsZeros || o.Missing == format.MissingUnlisted || o.ListsZeros && o.Missing != format.MissingZero {
		return nil
	}
	if c.Census(p).Zeros == 0 {
		c.KeepsZeros = false
		return nil
	}
	s.Coordinates, err = c.Edited(p, o.NewStore(), false, func(*tensor.Batch, int) {})
	s.DroppedZeros += s.Coordinates.Zeros
	s.RecordLostZeros(o)
	return err
}
