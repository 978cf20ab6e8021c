package prepare

import (
	"fmt"
	"slices"
	"strconv"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// status is what becomes of a slice.
type status uint8

const (
	isKept status = iota
	isDropped
	// A rare slice takes part in the steps before --min-count. A new slice is dropped because the model lacks it.
	isRare
	isNew
)

// modeSlices lists the slices of one mode, and what becomes of each. If there is a model and the mode is not free, the slices are those of
// the model's tensor as it was read, followed by the slices that are new. Otherwise they are the tensor's own.
type modeSlices struct {
	// List has the labels of all the slices.
	label.List
	size int
	// ofModel is the model's mode. modelSize counts the slices of the model's tensor as it was read, and is 0 in a free mode.
	// rows has the model's row for each of the model's slices, or label.NoRow.
	ofModel, modelSize int
	rows               []int
	// present has the place in this list of each slice that the source has now. lacking has the model's slices that the file does not have.
	// present and statuses are nil while the source has exactly these slices and all are kept, so that a long mode costs nothing.
	present, lacking []int
	statuses         []status
}

// isFree reports whether the slices have nothing to do with those of a model.
func (f *modeSlices) isFree() bool { return f.modelSize == 0 }

// pairModes pairs the tensor's modes and slices with those of the model's tensor.
func (r *run) pairModes() error {
	data := label.Side{Name: r.Source.Name(), Dims: r.Source.Dims(), Labels: r.Source.Labels}
	for mode, size := range data.Dims {
		r.modes = append(r.modes, &modeSlices{List: data.Labels[mode], size: size, ofModel: mode})
	}
	if r.Model == nil {
		return nil
	}
	asRead, rows := r.Model.Record.AsRead(r.Model.Side)
	matching := label.Match(asRead, data)
	if r.Model.ByPosition {
		matching = label.ByPosition(asRead, data)
	}
	for mode, f := range r.modes {
		f.ofModel = matching.Modes[mode]
		theirs := asRead.Labels[f.ofModel]
		if f.Mode == "" || r.Model.ByPosition {
			f.Mode = theirs.Mode
		}
		if r.Model.IsFree != nil && r.Model.IsFree(mode, f.ofModel) {
			continue
		}
		f.modelSize, f.rows = asRead.Dims[f.ofModel], rows[f.ofModel]
		if f.rows == nil {
			f.rows = linalg.Sequence(f.modelSize)
		}
		if err := r.pairSlices(mode, theirs.Names, matching); err != nil {
			return err
		}
		f.inheritStatuses(r.modelRecord)
	}
	return nil
}

// pairSlices lists the slices of the model's tensor in a mode, whose labels are theirs, and places the source's slices among the model's.
func (r *run) pairSlices(mode int, theirs []string, matching *label.Matching) error {
	f := r.modes[mode]
	own, size := f.Names, f.size
	hasRow := slices.DeleteFunc(linalg.Sequence(f.modelSize), func(slice int) bool { return f.rows[slice] == label.NoRow })
	switch indices := r.asIndices(own, len(hasRow) < f.modelSize); {
	case matching.Rows[mode] != nil:
		// Both sides have labels.
		if f.present = matching.Places(mode); f.present == nil {
			f.present = linalg.Sequence(size)
		}
		f.Names = slices.Concat(theirs, matching.New(mode))
		if !slices.ContainsFunc(f.present, func(slice int) bool { return slice < f.modelSize }) {
			return fmt.Errorf("%s of %s has no label in common with the model: it has %s, and the model has %s; %s pairs the slices as they stand",
				f.Title(mode), r.Source.Name(), label.FirstFew(own), label.FirstFew(theirs), setting.Match.With("position"))
		}
	case indices != nil && size != f.modelSize && !r.Model.ByPosition && slices.Max(indices) < 2*f.modelSize:
		// The model has no labels, and the labels of the source are indices of the model's tensor, or not far beyond them.
		f.present, f.Names = indices, nil
	case size != f.modelSize && size == len(hasRow) && r.Source.IsArray:
		// An array without labels has been cut to the slices that the model has kept.
		f.present, f.Names = hasRow, theirs
		r.Notice(fmt.Sprintf("%s of %s has as many slices as the model has kept, so they are taken as the kept ones", f.Title(mode), r.Source.Name()))
	case size != f.modelSize && (r.Source.IsArray || own != nil || theirs != nil && size > f.modelSize):
		return fmt.Errorf("%s of %s has %d slices, but the model's tensor had %d, and there are no labels on both sides to pair them by",
			f.Title(mode), r.Source.Name(), size, f.modelSize)
	default:
		// The slices go by position. A list of cells may stop short of the model's last slices, or go beyond them.
		f.present = linalg.Sequence(size)
		if theirs != nil || slices.Contains(f.rows, label.NoRow) {
			f.Names = theirs
		}
	}
	f.size = max(f.modelSize, slices.Max(f.present)+1)
	has := make([]bool, f.size)
	for _, slice := range f.present {
		has[slice] = true
	}
	f.lacking = slices.DeleteFunc(linalg.Sequence(f.modelSize), func(slice int) bool { return has[slice] })
	return nil
}

// asIndices returns the slices that some labels name if they are indices, and otherwise nil. Indices can be the labels of a table, and those
// of a tensor that has been written after a selection, if the model has made one.
func (r *run) asIndices(names []string, afterSelection bool) (indices []int) {
	base := r.Model.IndexBase
	if r.Source.Format != format.Table {
		if !afterSelection {
			return nil
		}
		base = 1
	}
	for _, name := range names {
		index, err := strconv.Atoi(name)
		index -= base
		if err != nil || index < 0 || index >= tensor.MaxDim {
			return nil
		}
		indices = append(indices, index)
	}
	return indices
}

func (f *modeSlices) inheritStatuses(record *Record) {
	if record.Modes == nil {
		return
	}
	for _, slice := range record.Modes[f.ofModel].Dropped {
		f.mark(slice, isDropped)
	}
	for _, slice := range record.Modes[f.ofModel].Rare {
		f.mark(slice, isRare)
	}
}

func (f *modeSlices) status(slice int) status {
	if f.statuses == nil {
		return isKept
	}
	return f.statuses[slice]
}

// mark gives a slice its status, unless the slice has been dropped already. It reports whether the slice had been kept.
func (f *modeSlices) mark(slice int, to status) (wasKept bool) {
	if f.statuses == nil {
		f.statuses = make([]status, f.size)
	}
	was := f.statuses[slice]
	if was == isKept || was == isRare && to == isDropped {
		f.statuses[slice] = to
	}
	return was == isKept
}

// with lists the slices that have one of the statuses.
func (f *modeSlices) with(statuses ...status) (found []int) {
	for slice := range f.size {
		if slices.Contains(statuses, f.status(slice)) {
			found = append(found, slice)
		}
	}
	return found
}

// labelsAt returns the labels of some slices, or their indices from 1 if the mode has no labels.
func (f *modeSlices) labelsAt(listed []int) []string {
	names := make([]string, len(listed))
	for i, slice := range listed {
		if f.Names == nil {
			names[i] = strconv.Itoa(slice + 1)
		} else {
			names[i] = f.Names[slice]
		}
	}
	return names
}

func (f *modeSlices) labelsOf(statuses ...status) []string { return f.labelsAt(f.with(statuses...)) }

// modelRows returns the model's row for each kept slice that the model has a row for.
func (f *modeSlices) modelRows() (rows []int) {
	for slice, row := range f.rows {
		if f.status(slice) == isKept {
			rows = append(rows, row)
		}
	}
	return rows
}

func (f *modeSlices) asRecord() Mode {
	m := Mode{Name: f.Mode}
	if f.statuses != nil {
		m.Dropped, m.Rare = f.with(isDropped, isNew), f.with(isRare)
	}
	if removed := m.removed(); f.Names != nil && len(removed) > 0 {
		m.Labels = f.labelsAt(removed)
	}
	return m
}
