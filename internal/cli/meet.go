package cli

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/job"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// matchBy is how the rows of a model are paired with those of a tensor or of another model.
type matchBy string

const byLabel, byPosition matchBy = "label", "position"

func registerMatch(flags *pflag.FlagSet, match *matchBy) {
	flags.Var(oneOf(match, byLabel, byLabel, byPosition), "match", "pair a saved model's modes and rows by `label|position`")
}

// sideOf returns a model with whatever labels it can find.
func (a *app) sideOf(m *job.Saved, name string) label.Side {
	if m.Labels == nil {
		if err := m.FindLabels("", a.notice); err != nil {
			a.notice(fmt.Sprintf("leaving the labels of %s behind: %v", name, err))
		}
	}
	return label.Side{Name: name, Dims: model.Dims(m), Labels: slices.Clone(m.Labels)}
}

// matchSource pairs the modes and rows of a tensor with a model's.
func (a *app) matchSource(m *job.Saved, source *tio.Source, path string, match matchBy) (*label.Matching, error) {
	ours, data := a.sideOf(m, "the model"), label.Side{Name: stream.Describe(path), Dims: source.Dims(), Labels: source.Labels}
	if len(ours.Dims) != len(data.Dims) {
		return nil, fmt.Errorf("the model %s is %s, but the tensor is %s", m.Path, tensor.JoinSizes(ours.Dims, " x "), tensor.JoinSizes(data.Dims, " x "))
	}
	if match == byPosition {
		return label.ByPosition(ours, data), nil
	}
	for mode, l := range data.Labels {
		// A table that lists only some of a model's indices has them as its labels.
		if source.Format == format.Table && !label.Any(m.Labels) && data.Dims[mode] != ours.Dims[mode] && areIndices(l.Names, ours.Dims[mode], m.IndexBase()) {
			ours.Labels[mode].Names = label.Indices(ours.Dims[mode], m.IndexBase())
			a.notice(fmt.Sprintf("the model has no labels, so those of mode %d are taken as its indices", mode+1))
		}
	}
	return label.Match(ours, data), nil
}

func areIndices(names []string, size, base int) bool {
	return !slices.ContainsFunc(names, func(name string) bool {
		index, err := strconv.Atoi(name)
		return err != nil || index < base || index >= size+base
	})
}

func (a *app) notices(messages []string) {
	for _, message := range messages {
		a.notice(message)
	}
}

// withUnused returns the model's row for each label of the data, and then its other rows. A mode that is as it was has nil.
func withUnused(matching *label.Matching) [][]int {
	rows := make([][]int, len(matching.Rows))
	for mode := range rows {
		if matching.Moves(mode) || matching.Unused[mode] != nil {
			rows[mode] = slices.Concat(matching.Rows[mode], matching.Unused[mode])
		}
	}
	return rows
}

// meetTensor gives a model and a tensor the same modes and rows, so that one can be judged on the other.
func (a *app) meetTensor(m *job.Saved, source *tio.Source, path string, o *meeting) error {
	matching, err := a.matchSource(m, source, path, o.match)
	if err != nil {
		return err
	}
	a.notices(matching.Notices(true))
	m.Model = model.Reordered(m.Model, matching.Modes, withUnused(matching))
	m.Labels = matching.Labels()

	// Some of the known cells need not reach the last slices, and a run may have been told of empty ones.
	lastAreEmpty := !a.given["dims"] && (o.input.Missing.Unlisted() || m.Record != nil && m.Record.Options.Dims != nil)
	dims := slices.Clone(source.Dims())
	for mode, dim := range model.Dims(m) {
		if matching.Rows[mode] != nil || lastAreEmpty {
			dims[mode] = max(dims[mode], dim)
		}
	}
	return source.Widen(a.engine.Pool, dims)
}

// meetStart gives a start the modes and rows of a tensor. A fixed factor keeps its rows, and the tensor takes those.
func (a *app) meetStart(m *job.Saved, source *tio.Source, path string, f *runFlags) error {
	matching, err := a.matchSource(m, source, path, f.match)
	if err != nil {
		return err
	}
	dims := slices.Clone(source.Dims())
	rows, places := make([][]int, len(dims)), make([][]int, len(dims))
	labels := slices.Clone(source.Labels)
	for mode, other := range matching.Modes {
		fresh := matching.New(mode)
		switch size := model.Dims(m)[other]; {
		case matching.Rows[mode] == nil:
		case len(fresh) == dims[mode] && slices.Contains(f.fixed, mode+1):
			return fmt.Errorf("--fix keeps mode %d, in which the model and %s have no label in common; --match position pairs the rows as they stand",
				mode+1, stream.Describe(path))
		case len(fresh) == dims[mode]:
			// A factor of zeros is no start.
			matching.Forget(mode)
			a.notice(fmt.Sprintf("all the labels of mode %d are new to the model", mode+1))
		case slices.Contains(f.fixed, mode+1):
			rows[mode] = append(linalg.Sequence(size), slices.Repeat([]int{label.Absent}, len(fresh))...)
			places[mode] = matching.Places(mode)
			dims[mode] = len(rows[mode])
			labels[mode].Names = slices.Concat(matching.ModelLabels(mode), fresh)
		default:
			rows[mode] = matching.Rows[mode]
		}
	}
	a.notices(matching.Notices(true))
	m.Model = model.Reordered(m.Model, matching.Modes, rows)
	source.Labels = labels
	return source.Renumber(a.engine.Pool, dims, places)
}

// meetCells gives a model the modes and rows of some cells that are to be predicted.
func (a *app) meetCells(m *job.Saved, cells *tio.Source, path string, match matchBy) error {
	isTable, order := cells.Format == format.Table, len(model.Dims(m))
	switch {
	case len(cells.Dims()) != order && isTable:
		return usage(fmt.Sprintf("the table gives %d modes, but the model has %d", len(cells.Dims()), order))
	case len(cells.Dims()) != order || match == byPosition && !isTable:
		return nil
	}
	// The cells need not reach the last slices.
	cells.FindLabels(a.engine.Pool, func(string) {})
	ours, data := a.sideOf(m, "the model"), label.Side{Name: stream.Describe(path), Dims: cells.Dims(), Labels: cells.Labels}
	if match == byPosition {
		ours.Labels = make([]label.List, order)
	}
	indexed := make([]bool, order)
	for mode, l := range ours.Labels {
		indexed[mode] = isTable && l.Names == nil
		if indexed[mode] {
			ours.Labels[mode].Names = label.Indices(ours.Dims[mode], m.IndexBase())
			a.notice(fmt.Sprintf("without labels for its mode %d, the model takes those of the table as indices; see --labels", mode+1))
		}
	}

	matching := label.Match(ours, data)
	for mode, rows := range matching.Rows {
		if slice := slices.Index(rows, label.Absent); slice >= 0 && indexed[matching.Modes[mode]] {
			return cells.RefuseSlice(a.engine.Pool, mode, slice, fmt.Sprintf("%q is outside the model, whose mode %d has the indices %d to %d",
				data.Labels[mode].Names[slice], mode+1, m.IndexBase(), ours.Dims[mode]+m.IndexBase()-1))
		}
	}
	a.notices(matching.Notices(false))
	m.Model = model.Reordered(m.Model, matching.Modes, matching.Rows)
	return nil
}

// meetModel gives two models the same modes and rows.
func (a *app) meetModel(first, second *job.Saved, match matchBy) {
	if match == byPosition || len(model.Dims(first)) != len(model.Dims(second)) {
		return
	}
	matching := label.Match(a.sideOf(first, first.Path), a.sideOf(second, second.Path))
	a.notices(matching.Notices(true))
	rows := withUnused(matching)
	padded := make([][]int, len(rows))
	for mode, size := range model.Dims(second) {
		if rows[mode] != nil {
			padded[mode] = append(linalg.Sequence(size), slices.Repeat([]int{label.Absent}, len(rows[mode])-size)...)
		}
	}
	first.Model = model.Reordered(first.Model, matching.Modes, rows)
	second.Model = model.Reordered(second.Model, linalg.Sequence(len(rows)), padded)
}
