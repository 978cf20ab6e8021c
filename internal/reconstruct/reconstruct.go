// Package reconstruct lists the cells of a model's array part by part, for a writer of tensors. It holds no more than a part at a time.
package reconstruct

import (
	"errors"
	"slices"
	"sort"
	"sync/atomic"

	"tensorcp/internal/io/format"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// MostCells is the most cells that an array may have.
const MostCells = 1 << 44

const cellsPerPart = 2 * model.CellsPerRead

// Array is some slices of a model's array. If it has a tensor, only the cells that are missing there come from the model.
type Array struct {
	e linalg.Engine
	// m has only the kept slices. kept lists them by mode, and is nil for a mode that keeps all.
	m    model.Model
	kept [][]int
	dims []int
	// x may be nil. places has, for each row of each of its modes, the index of the row's slice in the array, or −1.
	x      tensor.Listed
	places [][]int

	// ToDataUnits, unless it is nil, changes the model's values at some cells in place. The cells have the indices of the whole model.
	ToDataUnits func(values []float64, cells *tensor.Batch)

	overflowed atomic.Bool
}

// New returns the array of the kept slices. x is nil, or a tensor of the model's sizes whose stored cells are in lexicographic order.
func New(e linalg.Engine, m model.Model, kept [][]int, x tensor.Listed) *Array {
	a := &Array{e: e, m: model.Reordered(m, linalg.Sequence(len(kept)), kept), kept: kept, x: x}
	a.dims = model.Dims(a.m)
	for mode := 0; x != nil && mode < len(kept); mode++ {
		places := make([]int, x.Shape().Rows[mode])
		for row := range places {
			places[row] = int(x.Shape().Slice(mode, uint32(row)))
			if place, isKept := slices.BinarySearch(kept[mode], places[row]); isKept {
				places[row] = place
			} else if kept[mode] != nil {
				places[row] = -1
			}
		}
		a.places = append(a.places, places)
	}
	return a
}

// Dims returns the sizes of the array.
func (a *Array) Dims() []int { return a.dims }

// HasSparseForm reports whether the array is zero outside the cells that its tensor stores, so that Stored lists it.
func (a *Array) HasSparseForm() bool { return a.x != nil && !a.x.Shape().Unlisted() }

// Err returns an error if any part that has been read was not finite.
func (a *Array) Err() error {
	if a.overflowed.Load() {
		return errors.New("a value of the model is beyond the range of float64")
	}
	return nil
}

// All lists every cell in row-major order. The array must have at most MostCells.
func (a *Array) All() format.Entries {
	cells := int(tensor.Cells(a.dims))
	evaluate := func(dst *tensor.Batch, _ int) { a.m.Evaluate(a.e, dst.Value, dst) }
	if a.m.Kind() != model.KindParafac2 {
		array := model.NewArray(a.e, a.m)
		evaluate = func(dst *tensor.Batch, first int) { array.NewReader().Read(dst.Value, first) }
	}
	return format.Entries{Dims: a.dims, Parts: par.CeilDiv(cells, cellsPerPart), Read: func(dst *tensor.Batch, part int) {
		first := part * cellsPerPart
		dst.Resize(min(cellsPerPart, cells-first))
		tensor.CellIndices(dst, a.dims, first)
		evaluate(dst, first)
		a.convert(dst)
		if a.x != nil {
			a.overlay(dst, first)
		}
		a.check(dst)
	}}
}

// Stored lists the nonzeros of an array that has a sparse form, in row-major order.
func (a *Array) Stored() format.Entries {
	return format.Entries{Dims: a.dims, Parts: par.CeilDiv(a.x.Stored(), cellsPerPart), Read: func(dst *tensor.Batch, part int) {
		a.readStored(dst, part*cellsPerPart, min(a.x.Stored(), (part+1)*cellsPerPart))
		missing := tensor.NewBatch(len(a.dims), 0)
		missing.Extend(dst)
		missing.Keep(func(i int) bool { return a.isMissing(missing.Value[i]) })
		a.m.Evaluate(a.e, missing.Value, missing)
		a.convert(missing)
		for i, value := range dst.Value {
			dst.Value[i] *= a.x.Shape().Scale
			if a.isMissing(value) {
				dst.Value[i], missing.Value = missing.Value[0], missing.Value[1:]
			}
		}
		dst.DropZeros()
		a.check(dst)
	}}
}

// convert applies ToDataUnits to the model's values at some cells of the array.
func (a *Array) convert(cells *tensor.Batch) {
	if a.ToDataUnits == nil {
		return
	}
	inModel := tensor.NewBatch(len(a.dims), 0)
	inModel.Extend(cells)
	for mode, kept := range a.kept {
		for i := 0; kept != nil && i < cells.Len(); i++ {
			inModel.Index[mode][i] = uint32(kept[cells.Index[mode][i]])
		}
	}
	a.ToDataUnits(cells.Value, inModel)
}

func (a *Array) check(cells *tensor.Batch) {
	if linalg.FirstNonFinite(cells.Value) >= 0 {
		a.overflowed.Store(true)
	}
}

func (a *Array) isMissing(stored float64) bool {
	return a.x.Shape().Incomplete() && tensor.IsMasked(stored)
}

// readStored reads the tensor's stored cells at the positions [lo, hi) that lie in kept slices, with their indices in the array.
func (a *Array) readStored(dst *tensor.Batch, lo, hi int) {
	a.x.ReadCells(dst, lo, hi)
	dst.Keep(func(i int) bool {
		for mode, rows := range dst.Index {
			place := a.places[mode][rows[i]]
			if rows[i] = uint32(place); place < 0 {
				return false
			}
		}
		return true
	})
}

// overlay gives the observed cells among some consecutive cells of the array the tensor's values. first is the position of the first cell.
func (a *Array) overlay(cells *tensor.Batch, first int) {
	modelled := slices.Clone(cells.Value)
	if a.HasSparseForm() {
		clear(cells.Value)
	}
	stored := tensor.NewBatch(len(a.dims), 0)
	end := a.search(cells.Coordinate(cells.Len()-1), 1)
	for lo := a.search(cells.Coordinate(0), 0); lo < end; lo += cellsPerPart {
		a.readStored(stored, lo, min(end, lo+cellsPerPart))
		for i, value := range stored.Value {
			position := 0
			for mode, size := range a.dims {
				position = position*size + int(stored.Index[mode][i])
			}
			cells.Value[position-first] = value * a.x.Shape().Scale
			if a.isMissing(value) {
				cells.Value[position-first] = modelled[position-first]
			}
		}
	}
}

// search returns the position of the first stored cell whose comparison with a cell of the array is at least order. With 0 that is the
// first stored cell that does not come before the array's cell, and with 1 the first that comes after it.
func (a *Array) search(cell []uint32, order int) int {
	for mode, kept := range a.kept {
		if kept != nil {
			cell[mode] = uint32(kept[cell[mode]])
		}
	}
	one := tensor.NewBatch(len(cell), 1)
	return sort.Search(a.x.Stored(), func(position int) bool {
		a.x.ReadCells(one, position, position+1)
		stored := one.Coordinate(0)
		for mode, row := range stored {
			stored[mode] = a.x.Shape().Slice(mode, row)
		}
		return slices.Compare(stored, cell) >= order
	})
}
