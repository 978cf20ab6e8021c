package io

import (
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/linalg"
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
	s, err := (&Input{isCoupled: true}).readPart(p, path, *options.WithDefaults(), nil)
	const forms = "a coupled matrix is an array, a FROSTT file of order 2 without column names, or text with labels along its top and a different label at the start of each line"
	if err != nil && stream.IsRegular(path) {
		return nil, fmt.Errorf("%w; %s", err, forms)
	} else if err != nil {
		return nil, err
	}
	if s.Format == format.Table && s.Duplicates > 0 {
		return nil, fmt.Errorf("%s has several lines or columns for one label; %s", s.Name(), forms)
	}
	if len(s.Dims()) != 2 {
		return nil, fmt.Errorf("%s is %s, and not a matrix; %s", s.Name(), tensor.JoinSizes(s.Dims(), " x "), forms)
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

// Positions returns the place of each row in the file. The rows of a labelled text have been sorted by their labels.
func (m *Matrix) Positions() ([]int, error) {
	if m.Format != format.Table {
		return linalg.Sequence(m.Dims()[0]), nil
	}
	records, err := table.ReadRecords(m.path)
	if err != nil {
		return nil, err
	}
	records.UsePoints(0)
	var inFile []string
	for _, row := range records.Rows {
		inFile = append(inFile, row[0])
	}
	positions := label.RowsAmong(inFile, m.Labels[0].Names)
	if len(inFile) != len(positions) || slices.Contains(positions, label.NoRow) {
		return nil, fmt.Errorf("the rows of %s cannot be matched by position, since its lines do not each have a label of their own", m.Name())
	}
	return positions, nil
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
