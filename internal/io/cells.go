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

// OpenCells reads a list of cells at which a model is to be evaluated. It keeps the order of the file, and keeps duplicates. within
// has the mode sizes of the model.
func OpenCells(p *par.Pool, in Input, within []int, o format.Options) (*Source, error) {
	o.Within = within
	o.Missing = format.MissingUnlisted
	o.KeepSparse = true
	o.InOrder = true
	if o.IndexBase != nil && !stream.IsRegular(in.Paths[0]) {
		o.CheckEachLine(*o.IndexBase)
	}
	return OpenAny(p, in, o)
}

// ListCells converts a source from OpenCells to coordinates, applies the transform, and checks that every cell lies within the given
// sizes. A cell that has no value gets NaN, and so does a zero if zerosAreMissing is set.
func (s *Source) ListCells(p *par.Pool, within []int, transform Transform, zerosAreMissing bool) (err error) {
	s.options.Within = within
	s.Coordinates, err = s.Entries(p, transform)
	if err == nil {
		err = s.checkWithin(p)
	}
	if err == nil && (s.Valueless || zerosAreMissing) {
		s.Coordinates, err = s.markValuesMissing(p)
	}
	return err
}

// RefuseSlice returns an error with the message cause, located at the first row of the source's table that lies in the given slice.
func (s *Source) RefuseSlice(p *par.Pool, mode, slice int, cause string) error {
	return s.entryError(p, cause, func(coordinate []uint32, _ float64) bool { return int(coordinate[mode]) == slice })
}

func (s *Source) checkWithin(p *par.Pool) error {
	c, o := s.Coordinates, s.options
	if c.Len() == 0 || o.WhyOutside(c.High, int(c.Base)) == "" {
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
			if cause := o.WhyOutside(coordinate, s.IndexBase); cause != "" {
				return s.entryError(p, cause, func(other []uint32, _ float64) bool { return slices.Equal(other, coordinate) })
			}
		}
	}
	return nil
}

// markValuesMissing returns the coordinates with NaN in place of every zero, or in place of every value if the file has no values.
func (s *Source) markValuesMissing(p *par.Pool) (*coo.Coordinates, error) {
	return s.Coordinates.Edited(p, s.options.NewStore(), true, func(cells *tensor.Batch, _ int) {
		for i, value := range cells.Value {
			if s.Valueless || value == 0 {
				cells.Value[i] = math.NaN()
			}
		}
	})
}
