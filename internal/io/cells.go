package io

import (
	"math"
	"slices"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// OpenCells reads a list of cells that lie within a model's sizes, in the order of the file and with its repeats.
// A cell without a value has NaN. columns is nil unless the file is a table.
func OpenCells(p *par.Pool, path string, within []int, columns *table.Spec, transform Transform, o format.Options) (*format.Contents, error) {
	zerosAreUnknown := o.Missing == format.MissingZero
	o.Within = within
	o.Missing = format.MissingUnlisted
	o.KeepSparse = true
	if o.IndexBase != nil && !stream.IsRegular(path) {
		o.CheckEachLine(*o.IndexBase)
	}
	var s *Source
	var err error
	if columns != nil {
		s, err = OpenTable(p, path, *columns, o)
	} else {
		s, err = Open(p, path, o)
	}
	if err != nil {
		return nil, err
	}
	s.Coordinates, err = s.Entries(p, transform)
	if err == nil {
		err = s.checkWithin(p)
	}
	if err == nil && (s.Valueless || zerosAreUnknown) {
		s.Coordinates, err = s.forgetValues(p)
	}
	return s.Contents, err
}

func (s *Source) checkWithin(p *par.Pool) error {
	c, o := s.Coordinates, s.options
	if c.Len() == 0 || o.Outside(c.High, int(c.Base)) == "" {
		return nil
	}
	cells := tensor.NewBatch(len(c.Dims), 0)
	for block := range c.Blocks {
		c.ReadBlock(cells, block)
		for i := range cells.Len() {
			coordinate := cells.Coordinate(i)
			for mode := range coordinate {
				coordinate[mode] += uint32(s.IndexBase)
			}
			if cause := o.Outside(coordinate, s.IndexBase); cause != "" {
				return s.objection(p, cause, func(other []uint32, _ float64) bool { return slices.Equal(other, coordinate) })
			}
		}
	}
	return nil
}

// forgetValues makes unknown the values of a file that has none, or else the zeros.
func (s *Source) forgetValues(p *par.Pool) (*coo.Coordinates, error) {
	return s.Coordinates.Edited(p, s.options.NewStore(), true, func(cells *tensor.Batch, _ int) {
		for i, value := range cells.Value {
			if s.Valueless || value == 0 {
				cells.Value[i] = math.NaN()
			}
		}
	})
}
