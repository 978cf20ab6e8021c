package dataset

import (
	"fmt"
	"math"
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/prepare"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// This file applies a preparation to a list of cells. Selections leave cells out, and masks take their values away.

// restoreDropped gives the model the slices of its tensor as it was read, so that the indices of that tensor's file apply to it.
// asRead and rows are the results of prepare.Record.AsRead. It returns the labels of the slices without a row, by mode.
func (m *Model) restoreDropped(asRead label.Side, rows [][]int, cells *tio.Source) (dropped []map[string]bool) {
	dropped = make([]map[string]bool, len(rows))
	for mode := range rows {
		// A file that convert has written after a selection has the model's own labels.
		if mode < len(cells.Labels) && cells.Format != format.Table && cells.Labels[mode].Names != nil && asRead.Labels[mode].Names == nil {
			rows[mode], asRead.Labels[mode] = nil, m.ModeNames(func(string) {})[mode]
		}
		dropped[mode] = map[string]bool{}
		for slice, row := range rows[mode] {
			if names := asRead.Labels[mode].Names; row == label.NoRow && names != nil {
				dropped[mode][names[slice]] = true
			}
		}
	}
	m.reorder(linalg.Sequence(len(rows)), rows)
	m.Labels = asRead.Labels
	return dropped
}

// prepareCells leaves out the cells of the slices that the model's run or the user has dropped, and takes away the values that
// cannot be compared with the model's. The model has been aligned with the cells. names are the lists of its modes as they were saved.
func (l *Loader) prepareCells(r *Request, m *Model, cells *tio.Source, names []label.List, dropped []map[string]bool) error {
	record := m.preparation()
	if record == nil && !r.Any() {
		return nil
	}
	dims, before := model.Dims(m), cells.Coordinates.Len()
	own := m.Unapplied(r.Steps)
	chosen, err := label.Select(own.Keep, own.Drop, cells.Labels, dims, l.Watcher.Notice)
	if err != nil {
		return err
	}
	keeps := make([][]bool, len(dims))
	for mode, saved := range m.savedModes {
		for slice := range dims[mode] {
			_, isChosen := slices.BinarySearch(chosen[mode], slice)
			hasNoRow := m.savedRows[mode] != nil && m.savedRows[mode][slice] == label.NoRow
			isDropped := hasNoRow && record != nil && (names[saved].Names == nil || dropped[saved][cells.Labels[mode].Names[slice]])
			keeps[mode] = append(keeps[mode], !isDropped && (isChosen || chosen[mode] == nil))
		}
	}
	hasRatios := record != nil && record.CLR != nil
	err = cells.Edit(l.Pool, func(entries *tensor.Batch) {
		for mode, indices := range entries.Index {
			entries.Keep(func(i int) bool { return keeps[mode][indices[i]] })
		}
		for i := 0; hasRatios && i < entries.Len(); i++ {
			entries.Value[i] = math.NaN()
		}
	})
	if err != nil {
		return err
	}
	if left := before - cells.Coordinates.Len(); left > 0 {
		l.Watcher.Notice(fmt.Sprintf("left out %d cell(s) in slices that have been dropped", left))
	}
	if hasRatios && !cells.Valueless {
		l.Watcher.Notice(fmt.Sprintf("the values of the cells are not used, since %s needs whole fibers; tensorcp fit-estimate compares a whole tensor", setting.CLR))
	}
	return l.maskCells(r, m, cells, names)
}

// Unapplied returns the user's steps, apart from those that the model's run had too.
func (m *Model) Unapplied(steps prepare.Steps) prepare.Steps {
	if record := m.preparation(); record != nil {
		return steps.Without(&record.Steps)
	}
	return steps
}

// maskCells takes away the values of the cells that the user's masks, or else the model's, take in.
func (l *Loader) maskCells(r *Request, m *Model, cells *tio.Source, names []label.List) error {
	masks, lists, modes := r.Mask, cells.Labels, linalg.Sequence(len(names))
	if record := m.preparation(); record != nil && !r.Given[setting.Mask] {
		masks, lists = record.Mask, slices.Clone(names)
		for saved := range modes {
			lists[saved].Mode, modes[saved] = record.Modes[saved].Name, m.ModeFor(saved)
		}
	}
	for _, text := range masks {
		before := cells.Census(l.Pool).Missing
		if err := prepare.MaskCells(l.Pool, cells, text, lists, modes); err != nil {
			return err
		}
		if masked := cells.Census(l.Pool).Missing - before; masked > 0 {
			l.Watcher.Notice(fmt.Sprintf("%s takes in %d cell(s), which are predicted but do not count in the errors; %s counts them",
				setting.Mask.With(setting.Quote(text)), masked, setting.Mask.With("''")))
		}
	}
	return nil
}
