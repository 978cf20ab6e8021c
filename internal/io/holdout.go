package io

import (
	"tensorcp/internal/io/format"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// HoldOut returns a copy of x from which the cells that form selects are held out, without reading the file again. x must have been
// indexed with the same options and form, except that nothing was held out.
func HoldOut(p *par.Pool, x tensor.Local, path string, options format.Options, form Form) (heldOut tensor.Tensor, err error) {
	shape := x.Shape()
	source := &Source{Contents: &format.Contents{}, path: path, options: options.WithDefaults(), rule: coo.Sum}
	// The copy passes through coordinates, which take about as much memory as the CSF trees, so the entries count twice.
	if err := source.options.CheckMemory(shape.Order(), 2*float64(x.Stored())); err != nil {
		return nil, err
	}
	listing := coo.Listing{KeepsZeros: options.Missing == format.MissingUnlisted}
	source.Coordinates, err = coo.CoordinatesOf(p, x, source.options.NewStore(), listing)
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
