package io

import (
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Changes says how a copy of a tensor differs from the tensor. The zero value changes nothing.
type Changes struct {
	// Added, unless it is nil, has numbers to add to some cells, in the units in which the tensor is stored.
	Added *tensor.Batch
	// Slices, unless it is nil, lists in rising order the only slices of Mode that the copy has.
	Mode   int
	Slices []int
}

// HoldOut returns a copy of x from which the cells that form selects are held out, without reading the file again. x must have been
// indexed with the same options and form, except that nothing was held out.
func HoldOut(p *par.Pool, x tensor.Listed, path string, options format.Options, form Form, changes Changes) (heldOut tensor.Tensor, err error) {
	shape := x.Shape()
	source := &Source{Contents: &format.Contents{}, path: path, options: options.WithDefaults(), rule: coo.Sum}
	// The copy passes through coordinates, which take about as much memory as the CSF trees, so the entries count twice.
	if err := source.options.CheckMemory(shape.Order(), 2*float64(x.Stored())); err != nil {
		return nil, err
	}
	listing := coo.Listing{KeepsZeros: options.Missing == format.MissingUnlisted}
	source.Coordinates, err = coo.CoordinatesOf(p, x, source.options.NewStore(), listing)
	if err == nil && changes.Added != nil {
		err = source.Coordinates.Append(p, source.options.NewStore(), changes.Added)
	}
	if err == nil && changes.Slices != nil {
		dims, places := slices.Clone(shape.Dims), make([][]uint32, shape.Order())
		dims[changes.Mode], places[changes.Mode] = len(changes.Slices), PlacesOf(changes.Slices, dims[changes.Mode])
		err = source.Select(p, dims, places)
	}
	if err == nil {
		_, err = source.distributeAndSort(p)
	}
	if err != nil {
		return nil, err
	}

	form.Transform = TransformNone
	heldOut, err = source.Index(p, form, source.options.Progress)
	if err != nil {
		return nil, err
	}
	heldOut.Shape().Scale *= shape.Scale
	return heldOut, nil
}

// heldOutCells holds the stored cells that are held out of a fit, with their values. In a distributed run each process has the
// held-out cells of its own part of the tensor.
type heldOutCells struct {
	group cluster.Group
	parts []*tensor.Batch
}

// SumCells implements tensor.Summer.
func (h *heldOutCells) SumCells(p *par.Pool, term func(worker int, cells *tensor.Batch) linalg.DoubleDouble) (sum linalg.DoubleDouble) {
	terms := make([]linalg.DoubleDouble, len(h.parts))
	p.For(len(h.parts), func(worker, i int) { terms[i] = term(worker, h.parts[i]) })
	var own linalg.DoubleDouble
	for _, t := range terms {
		own = own.Add(t)
	}
	for _, part := range cluster.Share(h.group, own) {
		sum = sum.Add(part)
	}
	return sum
}

func (h *heldOutCells) sum(p *par.Pool, term func(value float64) float64) float64 {
	return h.SumCells(p, func(_ int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		for _, value := range cells.Value {
			sum.High += term(value)
		}
		return sum
	}).Float()
}

func (h *heldOutCells) count(p *par.Pool, counts func(value float64) bool) float64 {
	return h.sum(p, func(value float64) float64 {
		if counts(value) {
			return 1
		}
		return 0
	})
}

// minValue returns the minimum of 0 and the held-out values of this process. h may be nil.
func (h *heldOutCells) minValue() (least float64) {
	for i := 0; h != nil && i < len(h.parts); i++ {
		for _, value := range h.parts[i].Value {
			least = min(least, value)
		}
	}
	return least
}

// toStoredForm converts the held-out cells to the form of the indexed tensor's own entries. It replaces each index by its row, which
// leaves out empty slices, applies the transform to each nonzero, and divides the values by the tensor's scale.
func (h *heldOutCells) toStoredForm(p *par.Pool, shape *tensor.Shape, transform Transform) {
	f := transform.function()
	p.For(len(h.parts), func(_, part int) {
		cells := h.parts[part]
		for mode, kept := range shape.Kept {
			for i := 0; kept != nil && i < cells.Len(); i++ {
				row, _ := slices.BinarySearch(kept, cells.Index[mode][i])
				cells.Index[mode][i] = uint32(row)
			}
		}
		for i, value := range cells.Value {
			if f != nil && value != 0 {
				value = f(value)
			}
			cells.Value[i] = value / shape.Scale
		}
	})
}
