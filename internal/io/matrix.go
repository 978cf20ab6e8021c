package io

import (
	"fmt"
	"math"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Matrix is a matrix that has been read in order to be coupled with a tensor. Its values have been divided by Scale.
type Matrix struct {
	*Source
	Scale float64
	// HasData marks the rows that have an observed cell.
	HasData []bool
}

// OpenMatrix reads a labelled matrix, or a tensor of order 2 in any format. Every process reads all of it.
func OpenMatrix(p *par.Pool, path string, options format.Options) (*Matrix, error) {
	options.Group, options.KeepSparse, options.Missing, options.ListsZeros = cluster.Single{}, true, format.MissingNaN, true
	s, err := new(Input).readPart(p, path, *options.WithDefaults(), nil)
	if err != nil {
		return nil, err
	}
	if len(s.Dims()) != 2 {
		return nil, fmt.Errorf("%s is %s, and not a matrix; a text file needs labels down its side and along its top",
			s.Name(), tensor.JoinSizes(s.Dims(), " x "))
	}
	m, largest, missing := &Matrix{Source: s}, 0.0, make([]int, s.Dims()[0])
	s.Visit(func(entries *tensor.Batch) {
		for i, value := range entries.Value {
			if math.IsNaN(value) {
				missing[entries.Index[0][i]]++
			} else {
				largest = max(largest, math.Abs(value))
			}
		}
	})
	if largest == 0 {
		return nil, fmt.Errorf("%s has no nonzero, so it has no relative error", s.Name())
	}
	for _, count := range missing {
		m.HasData = append(m.HasData, count < s.Dims()[1])
	}
	_, exponent := math.Frexp(largest)
	m.Scale = math.Ldexp(1, exponent-1)
	if s.IsArray && !s.options.Missing.Unlisted() {
		// The rows that the matrix lacks can then be left unlisted.
		if err := s.ListZeros(p); err != nil {
			return nil, err
		}
		s.options.Missing = format.MissingUnlisted
	}
	return m, s.Edit(p, func(entries *tensor.Batch) {
		for i := range entries.Value {
			entries.Value[i] /= m.Scale
		}
	})
}

// Part returns a tensor with that number of rows, in which row i of the matrix is row places[i], unless that is coo.Nowhere.
// Its other rows are missing. The tensor may be all zeros, and has the scale 1.
func (m *Matrix) Part(p *par.Pool, places []uint32, rows int) (x tensor.Tensor, err error) {
	options := *m.options
	part := &Source{Contents: new(format.Contents), path: m.path, options: &options, rule: coo.Sum}
	whole, dims := m.Coordinates, []int{rows, m.Dims()[1]}
	part.Coordinates, err = coo.Build(p, dims, len(whole.Blocks), options.NewStore(), whole.KeepsZeros, func(dst *tensor.Batch, block int) {
		whole.ReadBlock(dst, block)
		dst.Keep(func(i int) bool {
			dst.Index[0][i] = places[dst.Index[0][i]]
			return dst.Index[0][i] != coo.Nowhere
		})
	})
	if err == nil {
		_, err = part.distributeAndSort(p)
	}
	if err != nil {
		return nil, err
	}
	isThere, lacking := make([]bool, rows), &CellSet{Projection: tensor.Project(dims, 0)}
	for _, place := range places {
		if place != coo.Nowhere {
			isThere[place] = true
		}
	}
	for row := range rows {
		if !isThere[row] && !options.Missing.Unlisted() {
			lacking.Members = append(lacking.Members, row)
		}
	}
	if err := part.MarkMissing(p, lacking); err != nil {
		return nil, err
	}
	return part.Index(p, Form{EverySlice: true, isPart: true, Chooser: Always(tensor.IndexAll)}, func(float64) {})
}
