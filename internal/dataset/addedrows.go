package dataset

import (
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// forgetAddedRows deals with the rows that matrices have added to a model, and that the aligned source has as slices only because
// the model has them. Those slices are unknown, and not zeros. They are dropped from both sides, or with keepsRows are marked as missing.
// own has the source's labels as they were read.
func (l *Loader) forgetAddedRows(m *Model, source *tio.Source, own []label.List, keepsRows bool) error {
	if m.Origin == nil || m.Origin.AddedRows == nil || source.Missing().Unlisted() {
		return nil
	}
	m.track()
	for mode, saved := range m.savedModes {
		size, names := source.Dims()[mode], m.Labels[mode].Names
		var kept, lacking []int
		var inSource []int
		if names != nil && own[mode].Names != nil {
			inSource = label.RowsAmong(own[mode].Names, names)
		}
		for slice := range size {
			row := slice
			if m.savedRows[mode] != nil {
				row = m.savedRows[mode][slice]
			}
			if row >= m.savedDims[saved]-m.Origin.AddedRows[saved] && inSource != nil && inSource[slice] == label.NoRow {
				lacking = append(lacking, slice)
			} else {
				kept = append(kept, slice)
			}
		}
		if lacking == nil {
			continue
		}
		err := source.ToCoordinates(l.Pool, false)
		if err == nil && keepsRows {
			err = source.MarkMissing(l.Pool, &tio.CellSet{Projection: tensor.Project(source.Dims(), mode), Members: lacking})
		} else if err == nil {
			err = l.keepSlices(m, source, mode, kept)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// keepSlices keeps only some slices of one mode, in a source and in the model that is aligned with it.
func (l *Loader) keepSlices(m *Model, source *tio.Source, mode int, kept []int) error {
	dims := slices.Clone(source.Dims())
	rows, places := make([][]int, len(dims)), make([][]uint32, len(dims))
	rows[mode], places[mode], dims[mode] = kept, tio.PlacesOf(kept, dims[mode]), len(kept)
	m.reorder(linalg.Sequence(len(dims)), rows)
	m.Labels = slices.Clone(m.Labels)
	m.Labels[mode] = m.Labels[mode].Only(kept)
	source.Labels = m.Labels
	return source.Select(l.Pool, dims, places)
}
