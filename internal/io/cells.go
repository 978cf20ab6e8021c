package io

import (
	"math"
	"slices"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// OpenCells reads a list of cells, in the order of the file and with its repeats. within has the sizes of the model that they are for.
func OpenCells(p *par.Pool, path string, within []int, columns *Columns, o format.Options) (*Source, error) {
	o.Within = within
	o.Missing = format.MissingUnlisted
	o.KeepSparse = true
	o.InOrder = true
	if o.IndexBase != nil && !stream.IsRegular(path) {
		o.CheckEachLine(*o.IndexBase)
	}
	return OpenAny(p, path, columns, o)
}

// ListCells turns what OpenCells has read into coordinates, which must lie within some sizes. A cell without a value has NaN.
func (s *Source) ListCells(p *par.Pool, within []int, transform Transform, zerosAreUnknown bool) (err error) {
	s.options.Within = within
	s.Coordinates, err = s.Entries(p, transform)
	if err == nil {
		err = s.checkWithin(p)
	}
	if err == nil && (s.Valueless || zerosAreUnknown) {
		s.Coordinates, err = s.forgetValues(p)
	}
	return err
}

// RefuseSlice returns an error about the first row of a table that lies in a slice.
func (s *Source) RefuseSlice(p *par.Pool, mode, slice int, cause string) error {
	return s.objection(p, cause, func(coordinate []uint32, _ float64) bool { return int(coordinate[mode]) == slice })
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
