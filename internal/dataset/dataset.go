// Package dataset turns a path and options into a prepared tensor with labels, aligned with a saved model if there is one.
// It also refuses work on that tensor that would not fit in memory. It reads no flag and prints nothing.
//
// A Loader takes a tensor through these stages, and checks its context between them:
//
//  1. Read the file, in any format that package io knows.
//  2. Sort the entries, merge repeated coordinates, and find the labels.
//  3. Select, mask, centre and scale, as package prepare does.
//  4. Align the modes and rows with those of a saved model, if there is one.
//  5. Mask the missing and held-out cells, transform the values, and index the tensor or store it as a dense array.
//
// Load, LoadForModel, LoadForStart and LoadNew run all the stages. ReadEntries and ReadCells stop at a list of coordinates.
package dataset

import (
	"fmt"
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/prepare"
	"tensorcp/internal/tensor"
)

// Dataset is a tensor that is ready to be decomposed, with its labels and an account of how it was loaded.
// Several jobs may share one Dataset.
type Dataset struct {
	tensor.Tensor
	// Labels has a list for each mode, or is nil.
	Labels []label.List
	// Matrices are the matrices that are coupled with the tensor. AddedRows has, for each mode, the number of rows that only they have, or is nil.
	// The labels of those rows follow the tensor's own.
	Matrices  []Matrix
	AddedRows []int
	// Unfolding is nil unless the data are for a PARAFAC2 model. The field Tensor is then the matrix that has the slices one below
	// another, without rows of zeros that have zerosLeftOut cells in all.
	Unfolding    *tensor.Unfolding
	zerosLeftOut float64

	// Paths has the files or folders as the user named them, and Format is one of the names of package format.
	Paths  []string
	Format string
	// IndexBase is the index that the file gives to the first slice of a mode.
	IndexBase int
	// Table says how the file's columns became modes and values. It is nil unless the file is a table.
	Table *table.Spec
	// Preparation is nil unless the tensor was prepared by more than a transform.
	Preparation *prepare.Record

	// Transform is the transform that the values have been through in all.
	// Converted is the transform that the convert command had already applied to the values in the file.
	Transform, Converted tio.Transform
	// Duplicates counts the entries that were merged into another entry with the same coordinates.
	// DroppedZeros counts the zeros that the file lists but the tensor does not store.
	Duplicates, DroppedZeros int

	// ReadSeconds is the time of reading the file, and IndexSeconds is the time of all later stages.
	ReadSeconds, IndexSeconds float64
	// MappedBytes is the size of the tensor in a memory-mapped .tcx or .npy file, or 0 for any other file.
	MappedBytes float64

	// request is the request that was carried out, with any options that it inherited from a model.
	request Request
	// missing is the rule for missing cells that the stored tensor follows. The file or the preparation may have changed the request's.
	missing format.Missing
	// parentBytes is the memory of the tensor that HoldOut copied this tensor from, which stays in use beside the copy.
	parentBytes int
}

// Local returns the tensor for work that needs all of it in one process, or an error if the tensor is distributed.
func (x *Dataset) Local() (tensor.Whole, error) {
	local, isLocal := x.Tensor.(tensor.Whole)
	if !isLocal {
		return nil, fmt.Errorf("%s is distributed over several processes, but this step needs the whole tensor in one", x.Name())
	}
	return local, nil
}

// Dims returns the sizes of a model of the dataset: those of the tensor, with the rows that matrices add.
func (x *Dataset) Dims() []int {
	dims := slices.Clone(x.tensorDims())
	for mode, added := range x.AddedRows {
		dims[mode] += added
	}
	return dims
}

// tensorDims returns the sizes of the tensor as the user knows it.
func (x *Dataset) tensorDims() []int {
	if x.Unfolding != nil {
		return x.Unfolding.Dims
	}
	return x.Shape().Dims
}

// OfTensor turns a model of the dataset into a model of the field Tensor, which shares its memory where it can.
func (x *Dataset) OfTensor(e linalg.Engine, m model.Model) model.Model {
	switch {
	case x.Unfolding != nil:
		return (&model.Parafac2{Stacked: model.AsCP(m), Unfolding: x.Unfolding}).Unfolded(e)
	case x.AddedRows != nil:
		return model.Leading(m, x.Shape().Dims)
	}
	return m
}

// ToStored divides a model of the data by the scale of the stored tensor, and drops the rows of empty slices.
// A PARAFAC2 model keeps all its rows, and becomes the CP model of its stacked factors.
func (x *Dataset) ToStored(e linalg.Engine, m model.Model) model.Model {
	if x.Unfolding != nil {
		return model.Scaled(model.AsCP(m), 1/x.Shape().Scale)
	}
	return model.Restrict(e, m, x.Shape())
}

// FromStored is the inverse of ToStored. It consumes m.
func (x *Dataset) FromStored(e linalg.Engine, m model.Model) model.Model {
	if x.Unfolding != nil {
		return &model.Parafac2{Stacked: model.Scaled(model.AsCP(m), x.Shape().Scale), Unfolding: x.Unfolding}
	}
	return model.Expand(e, m, x.Shape())
}

// Cell returns the indices of a cell in the data, counted from 1, given its indices in the field Tensor, counted from 1.
func (x *Dataset) Cell(index []int) (cell []int) {
	if x.Unfolding == nil {
		return index
	}
	for _, own := range x.Unfolding.Cell(uint32(index[0]-1), uint32(index[1]-1)) {
		cell = append(cell, int(own)+1)
	}
	return cell
}

// Observed returns the number of the data's observed cells, and whether any cell is missing.
func (x *Dataset) Observed() (cells float64, isIncomplete bool) {
	cells = x.Shape().Observed() + x.zerosLeftOut
	const rounding = 64 * linalg.Epsilon // the counts may pass 2⁵³
	// A row that an unfolding lacks has only zeros, or else only missing cells.
	lacksMissingRows := x.Unfolding != nil && x.zerosLeftOut < (1-rounding)*x.Unfolding.Lacking()*float64(x.Shape().Dims[1])
	return cells, x.Shape().Incomplete() || lacksMissingRows
}

// Bytes returns the memory of the tensor and of its matrices.
func (x *Dataset) Bytes() int {
	bytes := x.Tensor.Bytes()
	for _, matrix := range x.Matrices {
		for _, part := range matrix.Parts() {
			bytes += part.Bytes()
		}
	}
	return bytes
}

// Name names the tensor's files in a message.
func (x *Dataset) Name() string { return stream.DescribeAll(x.Paths) }

// Reading returns the options with which the files were read, inherited ones included.
func (x *Dataset) Reading() Reading {
	reading := x.request.Reading
	reading.Spec = x.Table
	return reading
}
