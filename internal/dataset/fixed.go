package dataset

import (
	"fmt"
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/label"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// This file leaves out the cells that a run cannot fit while it keeps some factors of a saved model.

// dropUnderNewLabels leaves out the cells whose label in a fixed mode is new to the model, if unlisted cells are missing. The row of such
// a label is only a guess, and to fit its cells would bias the other factors. rows is as model.Reordered has taken it.
func (l *Loader) dropUnderNewLabels(source *tio.Source, r *Request, rows [][]int, fixed []int) error {
	withNew := slices.DeleteFunc(slices.Clone(fixed), func(mode int) bool { return mode > len(rows) || !slices.Contains(rows[mode-1], label.NoRow) })
	if len(withNew) == 0 || !r.Missing.Unlisted() {
		return nil
	}
	dropped, first, err := source.DropCells(l.Pool, func(cells *tensor.Batch, i int) bool {
		return slices.ContainsFunc(withNew, func(mode int) bool { return rows[mode-1][cells.Index[mode-1][i]] == label.NoRow })
	})
	if dropped > 0 {
		l.Watcher.Notice(fmt.Sprintf("left out %d cell(s), such as %s, whose labels are new to the factors that %s keeps",
			dropped, label.NameCell(first, source.Labels), setting.Fix))
	}
	return err
}

// dropImpossibleCounts leaves out the counts whose rate the fixed factors hold at 0, since no model of rates could explain them.
func (l *Loader) dropImpossibleCounts(m *Model, source *tio.Source, fixed []int) error {
	_, factors := m.Parts()
	hasZeros := false
	for _, mode := range fixed {
		if mode > len(factors) || factors[mode-1].Rows != source.Dims()[mode-1] {
			return nil // the run is refused later, with the reason
		}
		for i := range factors[mode-1].Rows {
			hasZeros = hasZeros || slices.Contains(factors[mode-1].Row(i), 0)
		}
	}
	if !hasZeros {
		return nil
	}
	dropped, first, err := source.DropCells(l.Pool, func(cells *tensor.Batch, i int) bool {
		for r := range factors[0].Cols {
			if !slices.ContainsFunc(fixed, func(mode int) bool { return factors[mode-1].At(int(cells.Index[mode-1][i]), r) == 0 }) {
				return false
			}
		}
		return cells.Value[i] != 0
	})
	if dropped > 0 {
		l.Watcher.Notice(fmt.Sprintf("left out %d cell(s) with counts, such as %s: the factors that %s keeps give them the rate 0, "+
			"as they do in any slice in which the model's own tensor had no count", dropped, label.NameCell(first, source.Labels), setting.Fix))
	}
	return err
}
