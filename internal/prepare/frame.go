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

// fate is what becomes of a slice.
type fate uint8

const (
	isKept fate = iota
	isDropped
	// A rare slice takes part in the steps before --min-count. A new slice is dropped because the model lacks it.
	isRare
	isNew
)

// frame lists the slices of one mode, and what becomes of each. If there is a model and the mode is not free, the slices are those of
// the model's tensor as it was read, followed by the slices that are new. Otherwise they are the tensor's own.
type frame struct {
	// List has the labels of all the slices.
	label.List
	size int
	// ofModel is the model's mode, and known counts the slices of the model's tensor. rows has the model's row for each of those, or label.Absent.
	ofModel, known int
	rows           []int
	// present has the slice of the frame for each slice that the source has now, and lacking the known slices that the file does not have.
	// present and fates are nil while the source has the frame's slices and all are kept, so that a long mode costs nothing.
	present, lacking []int
	fates            []fate
}

// makeFrames pairs the tensor's modes and slices with those of the model's tensor.
func (r *run) makeFrames() error {
	data := label.Side{Name: r.Source.Name(), Dims: r.Source.Dims(), Labels: r.Source.Labels}
	for mode, size := range data.Dims {
		r.frames = append(r.frames, &frame{List: data.Labels[mode], size: size, ofModel: mode})
	}
	if r.Model == nil {
		return nil
	}
	asRead, rows := r.Model.Record.AsRead(r.Model.Side)
	matching := label.Match(asRead, data)
	if r.Model.ByPosition {
		matching = label.ByPosition(asRead, data)
	}
	for mode, f := range r.frames {
		f.ofModel = matching.Modes[mode]
		theirs := asRead.Labels[f.ofModel]
		if f.Mode == "" || r.Model.ByPosition {
			f.Mode = theirs.Mode
		}
		if r.Model.IsFree != nil && r.Model.IsFree(mode, f.ofModel) {
			continue
		}
		if f.known, f.rows = asRead.Dims[f.ofModel], rows[f.ofModel]; f.rows == nil {
			f.rows = linalg.Sequence(f.known)
		}
		if err := r.pairSlices(mode, theirs.Names, matching); err != nil {
			return err
		}
		f.inheritFates(r.earlier)
	}
	return nil
}

// pairSlices gives the frame of a mode the slices of the model's tensor, whose labels are theirs, and places the source's slices among them.
func (r *run) pairSlices(mode int, theirs []string, matching *label.Matching) error {
	f := r.frames[mode]
	own, size := f.Names, f.size
	hasRow := slices.DeleteFunc(linalg.Sequence(f.known), func(slice int) bool { return f.rows[slice] == label.Absent })
	switch indices := r.asIndices(own, len(hasRow) < f.known); {
	case matching.Rows[mode] != nil:
		if f.present = matching.Places(mode); f.present == nil {
			f.present = linalg.Sequence(size)
		}
		f.Names = slices.Concat(theirs, matching.New(mode))
		if !slices.ContainsFunc(f.present, func(slice int) bool { return slice < f.known }) {
			return fmt.Errorf("%s of %s has no label in common with the model: it has %s, and the model has %s; %s pairs the slices as they stand",
				f.Title(mode), r.Source.Name(), label.FirstFew(own), label.FirstFew(theirs), setting.Match.With("position"))
		}
	case indices != nil && size != f.known && !r.Model.ByPosition && slices.Max(indices) < 2*f.known:
		f.present, f.Names = indices, nil
	case size != f.known && size == len(hasRow) && r.Source.IsArray:
		f.present, f.Names = hasRow, theirs
		r.Notice(fmt.Sprintf("%s of %s has as many slices as the model has kept, so they are taken as the kept ones", f.Title(mode), r.Source.Name()))
	case size != f.known && (r.Source.IsArray || own != nil || theirs != nil && size > f.known):
		return fmt.Errorf("%s of %s has %d slices, but the model's tensor had %d, and there are no labels on both sides to pair them by",
			f.Title(mode), r.Source.Name(), size, f.known)
	default:
		if f.present = linalg.Sequence(size); theirs != nil || slices.Contains(f.rows, label.Absent) {
			f.Names = theirs
		}
	}
	f.size = max(f.known, slices.Max(f.present)+1)
	has := make([]bool, f.size)
	for _, slice := range f.present {
		has[slice] = true
	}
	f.lacking = slices.DeleteFunc(linalg.Sequence(f.known), func(slice int) bool { return has[slice] })
	return nil
}

// asIndices returns the slices that some labels name if they are indices, and otherwise nil. Indices can be the labels of a table, and those
// of a tensor that has been written after a selection, if the model has made one.
func (r *run) asIndices(names []string, afterSelection bool) (indices []int) {
	base := r.Model.IndexBase
	if r.Source.Format != format.Table {
		if base = 1; !afterSelection {
			return nil
		}
	}
	for _, name := range names {
		index, err := strconv.Atoi(name)
		if index -= base; err != nil || index < 0 || index >= tensor.MaxDim {
			return nil
		}
		indices = append(indices, index)
	}
	return indices
}

func (f *frame) inheritFates(earlier *Record) {
	if earlier.Modes == nil {
		return
	}
	for _, slice := range earlier.Modes[f.ofModel].Dropped {
		f.decide(slice, isDropped)
	}
	for _, slice := range earlier.Modes[f.ofModel].Rare {
		f.decide(slice, isRare)
	}
}

func (f *frame) fate(slice int) fate {
	if f.fates == nil {
		return isKept
	}
	return f.fates[slice]
}

// decide gives a slice its fate, unless the slice has been dropped already. It reports whether the slice had been kept.
func (f *frame) decide(slice int, to fate) (wasKept bool) {
	if f.fates == nil {
		f.fates = make([]fate, f.size)
	}
	was := f.fates[slice]
	if was == isKept || was == isRare && to == isDropped {
		f.fates[slice] = to
	}
	return was == isKept
}

// with lists the slices that have one of the fates.
func (f *frame) with(fates ...fate) (found []int) {
	for slice := range f.size {
		if slices.Contains(fates, f.fate(slice)) {
			found = append(found, slice)
		}
	}
	return found
}

// labelsAt returns the labels of some slices, or their indices from 1 if the mode has no labels.
func (f *frame) labelsAt(slices []int) []string {
	names := make([]string, len(slices))
	for i, slice := range slices {
		if f.Names == nil {
			names[i] = strconv.Itoa(slice + 1)
		} else {
			names[i] = f.Names[slice]
		}
	}
	return names
}

func (f *frame) labelsOf(fates ...fate) []string { return f.labelsAt(f.with(fates...)) }

// modelRows returns the model's row for each kept slice that the model has a row for.
func (f *frame) modelRows() (rows []int) {
	for slice, row := range f.rows {
		if f.fate(slice) == isKept {
			rows = append(rows, row)
		}
	}
	return rows
}

func (f *frame) asRecord() Mode {
	m := Mode{Name: f.Mode}
	if f.fates != nil {
		m.Dropped, m.Rare = f.with(isDropped, isNew), f.with(isRare)
	}
	if removed := m.removed(); f.Names != nil && len(removed) > 0 {
		m.Labels = f.labelsAt(removed)
	}
	return m
}
