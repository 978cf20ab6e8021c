package io

import (
	"tensorcp/internal/io/format"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// HoldOut returns a copy of a tensor in which the cells that a form picks are held out, without reading its file again.
// The tensor was indexed with these options and this form, but for the holdout.
func HoldOut(p *par.Pool, x tensor.Local, path string, options format.Options, form Form) (held tensor.Tensor, err error) {
	shape := x.Shape()
	source := &Source{Contents: &format.Contents{}, path: path, options: options.Filled(), rule: coo.Sum}
	// The coordinates take about as much as the trees.
	if err := source.options.Admit(shape.Order(), 2*float64(x.Stored())); err != nil {
		return nil, err
	}
	listing := coo.Listing{KeepsZeros: options.Missing == format.MissingUnlisted}
	source.Coordinates, err = coo.CoordinatesOf(p, x, source.options.NewStore(), listing)
	if err == nil {
		_, err = source.arrange(p)
	}
	if err != nil {
		return nil, err
	}

	form.Transform = TransformNone
	held, err = source.Index(p, form, source.options.Progress)
	if err != nil {
		return nil, err
	}
	held.Shape().Scale *= shape.Scale
	return held, nil
}
