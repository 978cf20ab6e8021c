package io

import (
	"fmt"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/divided"
)

// objection turns a fault of some entries into an error that names the file and, if it can, the line.
func (s *Source) objection(p *par.Pool, cause string, culprit func([]uint32, float64) bool) error {
	if s.Format == format.Table {
		return fmt.Errorf("%s: %s", stream.Describe(s.path), cause)
	}
	fault := &format.Objection{Cause: cause, Culprit: culprit}
	return stream.InFile(stream.Describe(s.path), fault.Locate(p, s.path, s.options))
}

// checkDomain refuses values that the transform or the loss is not defined for. least is the least value.
func (s *Source) checkDomain(p *par.Pool, form Form, least float64) error {
	least = slices.Min(cluster.Share(s.options.Group, least))
	switch {
	case form.Counts && form.Transform != TransformBinary && least < 0:
		return s.objection(p, "a value is negative, but --loss poisson is for counts; use --loss squares",
			func(_ []uint32, value float64) bool { return value < 0 })
	case form.Transform == TransformLog1p && least <= -1:
		return s.objection(p, "--transform log1p is not defined for a value of -1 or less",
			func(_ []uint32, value float64) bool { return value <= -1 })
	}
	return nil
}

// arrange brings each entry to its process, and sorts them. It returns the repeats of all processes.
func (s *Source) arrange(p *par.Pool) (all coo.Repeats, err error) {
	o := s.options
	var repeats coo.Repeats
	err = divided.Distribute(p, o.Group, s.Coordinates, o.NewStore)
	if err == nil {
		repeats, err = s.Coordinates.Sort(p, o.NewStore)
	}
	if err := cluster.Agree(o.Group, err); err != nil {
		return all, err
	}
	for _, found := range cluster.Share(o.Group, repeats) {
		all.Add(found)
	}
	return all, nil
}

// Sort sorts the coordinates, if that is what the source has, and sums or refuses their repeats.
func (s *Source) Sort(p *par.Pool, refuseDuplicates bool) error {
	o := s.options
	if s.Coordinates == nil {
		return nil
	}
	listed := s.Coordinates.Len()
	all, err := s.arrange(p)
	if err != nil {
		return fmt.Errorf("%s: %w", stream.Describe(s.path), err)
	}
	if cancelled := listed - all.Count - s.Coordinates.Len(); cancelled > 0 && o.Group.Size() == 1 && o.Missing != format.MissingZero {
		s.Zeros = format.ZerosLost
	}
	at := func(coordinate []uint32) func([]uint32, float64) bool {
		return func(c []uint32, _ float64) bool { return slices.Equal(c, coordinate) }
	}
	s.Duplicates = all.Count
	switch {
	case all.Count > 0 && refuseDuplicates:
		return s.objection(p,
			fmt.Sprintf("the coordinate %s is listed more than once (%d repeats in all); without --duplicates error repeats are summed",
				tensor.JoinSizes(all.First, " "), all.Count),
			at(all.First))
	case all.Overflow != nil:
		return s.objection(p, fmt.Sprintf("the values at %s sum to more than float64 holds", tensor.JoinSizes(all.Overflow, " ")),
			at(all.Overflow))
	case all.Count > 0 && s.Format != format.Table:
		o.Notice(fmt.Sprintf("%s: summed %d repeated coordinate(s); --duplicates error refuses them", stream.Describe(s.path), all.Count))
	}
	switch {
	case slices.Max(cluster.Share(o.Group, s.Coordinates.Len())) > 0:
		return nil
	case o.Missing.Unlisted():
		return fmt.Errorf("%s: %w", stream.Describe(s.path), errNoneKnown)
	}
	return fmt.Errorf("%s: %w", stream.Describe(s.path), tensor.ErrEmpty)
}

// Entries turns a sorted source into coordinates with the transform applied, ready to be written.
func (s *Source) Entries(p *par.Pool, transform Transform) (c *coo.Coordinates, err error) {
	o := s.options
	c = s.Coordinates
	if c == nil {
		c, err = coo.CoordinatesOf(p, s.Indexed, o.NewStore(), coo.Listing{KeepsZeros: o.Missing == format.MissingUnlisted})
		if err != nil {
			return nil, err
		}
	}
	if f := transform.function(); f != nil {
		if err := s.checkDomain(p, Form{Transform: transform}, c.Least(p)); err != nil {
			return nil, err
		}
		c.MapValues(p, f, o.Store)
	}
	return c, nil
}
