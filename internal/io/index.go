package io

import (
	"errors"
	"fmt"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/compact"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/distributed"
	"tensorcp/internal/tensor/scan"
)

// Index consumes a sorted source, and returns the tensor that the methods work on: a dense array if the tensor is mostly full, and
// otherwise a sparse tensor with the kind of index that the form chooses. The result does not depend on the format of the file. progress receives the
// fraction done.
func (s *Source) Index(p *par.Pool, form Form, progress func(float64)) (x tensor.Tensor, err error) {
	m, err := s.newPreparation(p, form)
	if err == nil {
		err = m.apply()
	}
	if err == nil {
		x, err = m.index(progress)
	}
	if err == nil {
		err = m.completeShape(x.Shape())
	}
	if err == nil && form.Refuses != nil {
		err = m.checkValues(x)
	}
	s.Coordinates = nil
	s.Dense = nil
	s.Indexed = nil
	if _, named := errors.AsType[format.AgreedError](err); err != nil && !named {
		err = fmt.Errorf("%s: %w", stream.Describe(s.path), err)
	}
	return x, err
}

func (m *preparation) index(progress func(float64)) (tensor.Tensor, error) {
	o := m.options
	store := &mem.Heap{Limit: o.Limit, Guard: o.Guard}
	prepare := func(x scan.Editable) error { return m.transform(x, store) }
	if o.Group.Size() > 1 {
		return m.distribute(store, prepare)
	}
	x, err := m.build(store, progress)
	if err == nil {
		err = prepare(x)
	}
	if err != nil {
		return nil, err
	}
	if m.isPart {
		return x, x.Shape().SetNorm(scan.SquaredNorm(m.pool, x))
	}
	return x, scan.Measure(m.pool, x, store)
}

// editableTensor is a tensor that one process holds.
type editableTensor interface {
	tensor.Tensor
	scan.Editable
}

// build returns the tensor of a run that has a single process.
func (m *preparation) build(store mem.Store, progress func(float64)) (editableTensor, error) {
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
	if err := m.choose(coo.NewList(m.Coordinates.Blocks, numbering)); err != nil {
		return nil, err
	}
	if m.kind == tensor.IndexCompact {
		return compact.Index(m.pool, m.Coordinates, numbering, store, m.options.NewStore, progress)
	}
	return csf.Index(m.pool, m.Coordinates, numbering, store, progress)
}

// distribute returns this process's handle on the tensor of a run that has several processes.
func (m *preparation) distribute(store mem.Store, prepare func(scan.Editable) error) (tensor.Tensor, error) {
	o := m.options
	var numbering coo.Numbering
	if m.Coordinates != nil {
		numbering = distributed.Number(m.pool, o.Group, m.Coordinates, store)
		if err := m.choose(coo.NewList(m.Coordinates.Blocks, numbering)); err != nil {
			return nil, err
		}
	}
	if mapped, isCompact := m.Indexed.(*compact.Tensor); isCompact || m.kind == tensor.IndexCompact {
		return distributed.NewCompact(m.pool, o.Group, m.Coordinates, numbering, mapped, store, prepare)
	}
	if mapped, isCSF := m.Indexed.(*csf.Tensor); isCSF {
		return distributed.NewTrees(m.pool, o.Group, nil, numbering, mapped, store, o.NewStore, prepare)
	}
	return distributed.NewTrees(m.pool, o.Group, m.Coordinates, numbering, nil, store, o.NewStore, prepare)
}

// transform checks that the values of x, and the held-out values, suit the transform. It then applies the transform to
// x.
func (m *preparation) transform(x scan.Editable, store mem.Store) error {
	f := m.Transform.function()
	if f == nil {
		return nil
	}
	least, _ := x.Extremes(m.pool)
	if err := m.checkDomain(m.pool, m.Transform, min(least, m.heldOut.minValue())); err != nil {
		return format.AgreedError{Cause: err}
	}
	return x.MapValues(m.pool, store, f)
}
