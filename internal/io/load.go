package io

import (
	"errors"
	"fmt"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/divided"
	"tensorcp/internal/tensor/scan"
	"tensorcp/internal/tensor/sparse"
)

// objection turns a fault of some entries into an error that names the file and, if it can, the line.
func (s *Source) objection(p *par.Pool, cause string, culprit func([]uint32, float64) bool) error {
	if s.Format == format.Table {
		return fmt.Errorf("%s: %s", stream.Describe(s.path), cause)
	}
	fault := &format.Objection{Cause: cause, Culprit: culprit}
	return stream.InFile(stream.Describe(s.path), fault.Locate(p, s.path, s.options))
}

// checkDomain refuses values that the transform is not defined for. least is the least value.
func (s *Source) checkDomain(p *par.Pool, transform Transform, least float64) error {
	least = slices.Min(cluster.Share(s.options.Group, least))
	if transform == TransformLog1p && least <= -1 {
		return s.objection(p, "--transform log1p is not defined for a value of -1 or less",
			func(_ []uint32, value float64) bool { return value <= -1 })
	}
	return nil
}

// Sort sorts the coordinates, if that is what the source has, and sums or refuses their repeats.
func (s *Source) Sort(p *par.Pool, refuseDuplicates bool) error {
	o := s.options
	if s.Coordinates == nil {
		return nil
	}
	var repeats coo.Repeats
	err := divided.Distribute(p, o.Group, s.Coordinates, o.NewStore)
	if err == nil {
		repeats, err = s.Coordinates.Sort(p, o.NewStore)
	}
	if err := cluster.Agree(o.Group, err); err != nil {
		return fmt.Errorf("%s: %w", stream.Describe(s.path), err)
	}
	var all coo.Repeats
	for _, found := range cluster.Share(o.Group, repeats) {
		all.Add(found)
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
	if slices.Max(cluster.Share(o.Group, s.Coordinates.Len())) == 0 {
		return fmt.Errorf("%s: %w", stream.Describe(s.path), tensor.ErrEmpty)
	}
	return nil
}

// Index uses up a sorted source and returns the tensor that the methods work on. Every
// file of one tensor gives the same: dense if it is mostly full, else as fiber trees.
// progress receives the fraction done.
func (s *Source) Index(p *par.Pool, transform Transform, progress func(float64)) (x tensor.Tensor, err error) {
	o := s.options
	store := &mem.Heap{Limit: o.Limit}
	prepare := func(x scan.Editable) error {
		if f := transform.function(); f != nil {
			least, _ := scan.Extremes(p, x.DistinctValues())
			if err := s.checkDomain(p, transform, least); err != nil {
				return format.AgreedError{Cause: err}
			}
			return x.MapValues(p, store, f)
		}
		return nil
	}
	if o.Group.Size() > 1 {
		x, err = divided.New(p, o.Group, s.Coordinates, s.Indexed, store, o.NewStore, prepare)
	} else {
		x, err = s.indexWhole(p, store, progress, prepare)
	}
	s.Coordinates = nil
	s.Dense = nil
	s.Indexed = nil
	if _, named := errors.AsType[format.AgreedError](err); err != nil && !named {
		err = fmt.Errorf("%s: %w", stream.Describe(s.path), err)
	}
	return x, err
}

func (s *Source) indexWhole(p *par.Pool, store *mem.Heap, progress func(float64),
	prepare func(scan.Editable) error) (_ tensor.Tensor, err error) {
	var x scan.Editable
	switch {
	case s.Dense != nil:
		x = s.Dense
	case s.Indexed != nil:
		x = s.Indexed
		// A file that is too large to hold dense is still of use as it is.
		if shape := x.Shape(); shape.MostlyFull() && (store.Limit == 0 || 16*tensor.Cells(shape.Rows) < float64(store.Limit)) {
			x = dense.From(p, x)
		}
	default:
		x, err = build(p, s.Coordinates, store, progress)
		if err != nil {
			return nil, err
		}
	}
	if err := prepare(x); err != nil {
		return nil, err
	}
	return x, scan.Measure(p, x, store)
}

// Entries turns a sorted source into coordinates with the transform applied, ready to be written.
func (s *Source) Entries(p *par.Pool, transform Transform) (c *coo.Coordinates, err error) {
	o := s.options
	c = s.Coordinates
	if c == nil {
		c, err = coo.CoordinatesOf(p, s.Indexed, o.NewStore(), coo.Listing{})
		if err != nil {
			return nil, err
		}
	}
	if f := transform.function(); f != nil {
		if err := s.checkDomain(p, transform, c.Least(p)); err != nil {
			return nil, err
		}
		c.MapValues(p, f, o.Store)
	}
	return c, nil
}

// build uses up sorted coordinates and returns the tensor: dense if it is mostly full, else as trees.
func build(p *par.Pool, c *coo.Coordinates, store mem.Store, progress func(float64)) (scan.Editable, error) {
	numbering := c.Number(p, store)
	if numbering.Shape.MostlyFull() {
		return dense.FromCoordinates(p, c, numbering, store)
	}
	return sparse.Index(p, c, numbering, store, progress)
}
