package io

import (
	"fmt"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor/coo"
)

// entryError returns an error with the message cause, about the entries for which matches is true. The error names the file and, if
// the file can be read again, the first line at fault.
func (s *Source) entryError(p *par.Pool, cause string, matches func([]uint32, float64) bool) error {
	entryErr := &format.EntryError{Cause: cause, Matches: matches}
	if s.table != nil {
		return stream.InFile(stream.Describe(s.path), s.table.Locate(s.path, entryErr))
	}
	return stream.InFile(stream.Describe(s.path), entryErr.Locate(p, s.path, s.options))
}

// checkDomain returns an error if the transform or the loss is not defined for some value. least is the smallest value of this
// process. Every process must call it.
func (s *Source) checkDomain(p *par.Pool, form Form, least float64) error {
	least = slices.Min(cluster.Share(s.options.Group, least))
	switch {
	case form.Counts && form.Transform != TransformBinary && least < 0:
		return s.entryError(p,
			fmt.Sprintf("a value is negative, but %s is for counts; use %s", setting.Loss.With("poisson"), setting.Loss.With("squares")),
			func(_ []uint32, value float64) bool { return value < 0 })
	case form.Transform == TransformLog1p && least <= -1:
		return s.entryError(p, fmt.Sprintf("%s is not defined for a value of -1 or less", setting.Transform.With("log1p")),
			func(_ []uint32, value float64) bool { return value <= -1 })
	}
	return nil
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
