package io

import (
	"errors"
	"fmt"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/distributed"
	"tensorcp/internal/tensor/scan"
)

// Index uses up a sorted source and returns the tensor that the methods work on. Every
// file of one tensor gives the same: dense if it is mostly full, else as fiber trees.
// progress receives the fraction done.
func (s *Source) Index(p *par.Pool, form Form, progress func(float64)) (x tensor.Tensor, err error) {
	m, err := s.newMasking(p, form)
	if err == nil {
		err = m.apply()
	}
	if err == nil {
		x, err = m.index(progress)
	}
	if err == nil {
		err = m.describe(x.Shape())
	}
	s.Coordinates = nil
	s.Dense = nil
	s.Indexed = nil
	if _, named := errors.AsType[format.AgreedError](err); err != nil && !named {
		err = fmt.Errorf("%s: %w", stream.Describe(s.path), err)
	}
	return x, err
}

func (m *masking) index(progress func(float64)) (tensor.Tensor, error) {
	o := m.options
	store := &mem.Heap{Limit: o.Limit}
	prepare := func(x scan.Editable) error { return m.transform(x, store) }
	if o.Group.Size() > 1 {
		return distributed.New(m.pool, o.Group, m.Coordinates, m.Indexed, store, o.NewStore, prepare)
	}
	x, err := m.build(store, progress)
	if err == nil {
		err = prepare(x)
	}
	if err != nil {
		return nil, err
	}
	return x, scan.Measure(m.pool, x, store)
}

// build returns the tensor of one process.
func (m *masking) build(store mem.Store, progress func(float64)) (scan.Editable, error) {
	switch {
	case m.Dense != nil:
		return m.Dense, nil
	case m.Indexed != nil && m.densifies(m.Indexed.Shape()):
		return dense.From(m.pool, m.Indexed), nil
	case m.Indexed != nil:
		return m.Indexed, nil
	}
	numbering := m.Coordinates.Number(m.pool, store)
	numbering.Shape.Mask = m.mask
	if numbering.Shape.MostlyFull() && !m.Counts {
		return dense.FromCoordinates(m.pool, m.Coordinates, numbering, store)
	}
	return csf.Index(m.pool, m.Coordinates, numbering, store, progress)
}

// transform checks the values of x, and applies the transform.
func (m *masking) transform(x scan.Editable, store mem.Store) error {
	f := m.Transform.function()
	if f == nil && !m.Counts {
		return nil
	}
	least, _ := scan.Extremes(m.pool, x.DistinctValues())
	if err := m.checkDomain(m.pool, m.Form, min(least, m.held.least())); err != nil {
		return format.AgreedError{Cause: err}
	}
	if f == nil {
		return nil
	}
	return x.MapValues(m.pool, store, f)
}
