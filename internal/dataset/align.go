package dataset

import (
	"fmt"
	"slices"
	"strconv"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// Match says how the modes and rows of a model are paired with those of a tensor or of another model.
type Match string

// The ways to match. The zero value means ByLabel.
const (
	// ByLabel pairs modes by name and rows by label where both sides have labels, and by position elsewhere.
	ByLabel Match = "label"
	// ByPosition ignores all labels.
	ByPosition Match = "position"
)

// match pairs the modes and rows of a sorted source with those of a model. It refuses a model of another order.
func (l *Loader) match(m *Model, source *tio.Source, r *Request) (*label.Matching, error) {
	saved, data := m.side("the model", l.Watcher.Notice), sideOf(source, r)
	if len(saved.Dims) != len(data.Dims) {
		return nil, m.sizeMismatch(data.Dims)
	}
	if r.Match == ByPosition {
		return label.ByPosition(saved, data), nil
	}
	if source.Format == format.Table && !label.Any(m.Labels) {
		// A table that lists only some of the indices of an unlabelled model has those indices as its labels.
		for mode, list := range data.Labels {
			if size := saved.Dims[mode]; data.Dims[mode] != size && areIndices(list.Names, size, m.IndexBase()) {
				saved.Labels[mode].Names = label.Indices(size, m.IndexBase())
				l.Watcher.Notice(fmt.Sprintf("the model has no labels, so the table's labels of mode %d are taken as the model's indices", mode+1))
			}
		}
	}
	return label.Match(saved, data), nil
}

func sideOf(source *tio.Source, r *Request) label.Side {
	return label.Side{Name: r.name(), Dims: source.Dims(), Labels: source.Labels}
}

// areIndices reports whether every name is a whole number from base to base + size − 1.
func areIndices(names []string, size, base int) bool {
	return !slices.ContainsFunc(names, func(name string) bool {
		index, err := strconv.Atoi(name)
		return err != nil || index < base || index >= size+base
	})
}

func notify(notice func(string), messages []string) {
	for _, message := range messages {
		notice(message)
	}
}

// unionRows returns, for model.Reordered, the rows of a model over the union of its labels and the data's: in each mode, the model's row
// for each label of the data, followed by the rows whose labels the data lacks. A mode that needs no change has nil.
func unionRows(matching *label.Matching) [][]int {
	rows := make([][]int, len(matching.Rows))
	for mode := range rows {
		if matching.Moves(mode) || matching.Unused[mode] != nil {
			rows[mode] = slices.Concat(matching.Rows[mode], matching.Unused[mode])
		}
	}
	return rows
}

// paddedRows returns, for model.Reordered, all the rows of a factor of the given size in their order, followed by rows that it lacks.
func paddedRows(size, absent int) []int {
	return append(linalg.Sequence(size), slices.Repeat([]int{label.NoRow}, absent)...)
}

// alignForEvaluation puts the model's modes and rows in the order of the source's, and extends both to the union of their labels.
func (l *Loader) alignForEvaluation(m *Model, source *tio.Source, r *Request) error {
	matching, err := l.match(m, source, r)
	if err != nil {
		return err
	}
	notify(l.Watcher.Notice, matching.Notices(true))
	m.reorder(matching.Modes, unionRows(matching))
	m.Labels = matching.Labels()

	// A mode that goes by position is extended only if there is a reason why the file may stop short of the model's last slices:
	// it lists only the observed cells, or the model's own tensor needed its sizes declared.
	mayStopShort := !r.Given[setting.Dims] && (r.Missing.Unlisted() || m.Origin != nil && m.Origin.Reading.Dims != nil)
	dims := slices.Clone(source.Dims())
	for mode, size := range model.Dims(m) {
		if matching.Rows[mode] != nil || mayStopShort {
			dims[mode] = max(dims[mode], size)
		}
	}
	return source.Enlarge(l.Pool, dims)
}

// alignStart gives a starting model the modes and rows of the source. In the fixed modes, counted from 1, the factor keeps its rows
// and gains a row for each new label, and the slices of the source are renumbered to match.
func (l *Loader) alignStart(m *Model, source *tio.Source, r *Request, fixed []int) error {
	matching, err := l.match(m, source, r)
	if err != nil {
		return err
	}
	dims, labels := slices.Clone(source.Dims()), slices.Clone(source.Labels)
	// rows reorders the model's factors, and places reorders the source's slices.
	rows, places := make([][]int, len(dims)), make([][]int, len(dims))
	for mode, modelMode := range matching.Modes {
		newLabels := matching.New(mode)
		switch allNew, isFixed := len(newLabels) == dims[mode], slices.Contains(fixed, mode+1); {
		case matching.Rows[mode] == nil: // the mode goes by position
		case allNew && isFixed:
			return fmt.Errorf("%s keeps mode %d, in which the model and %s have no label in common; %s pairs the rows as they stand",
				setting.Fix, mode+1, r.name(), setting.Match.With(string(ByPosition)))
		case allNew:
			// Matching by label would leave a factor of zeros, which is useless as a start, so the mode goes by position.
			matching.MatchByPosition(mode)
			l.Watcher.Notice(fmt.Sprintf("all the labels of mode %d are new to the model", mode+1))
		case isFixed:
			rows[mode] = paddedRows(model.Dims(m)[modelMode], len(newLabels))
			places[mode] = matching.Places(mode)
			dims[mode] = len(rows[mode])
			labels[mode].Names = slices.Concat(matching.ModelLabels(mode), newLabels)
		default:
			// The rows of the labels that the tensor lacks are dropped, and so make no empty slices to give notice of.
			rows[mode], matching.Unused[mode] = matching.Rows[mode], nil
		}
	}
	notify(l.Watcher.Notice, matching.Notices(true))
	m.reorder(matching.Modes, rows)
	m.Permuted = !slices.IsSorted(matching.Modes)
	m.Labels = labels
	source.Labels = labels
	if err := source.Renumber(l.Pool, dims, places); err != nil {
		return err
	}
	if err := l.dropUnderNewLabels(source, r, rows, fixed); err != nil || !r.Counts {
		return err
	}
	return l.dropImpossibleCounts(m, source, fixed)
}

// AlignModels puts the modes and rows of first in the order of second's, and extends both models to the union of their labels.
// A model gets a row of zeros for each label that it lacks. The skipped modes of second keep their rows on both sides.
// Models of different orders are left as they are.
func AlignModels(first, second *Model, match Match, skipped []int, notice func(string)) {
	if match == ByPosition || len(model.Dims(first)) != len(model.Dims(second)) {
		return
	}
	sides := []label.Side{first.side(first.Path, notice), second.side(second.Path, notice)}
	for _, mode := range skipped {
		sides[0].Labels[label.Match(sides[0], sides[1]).Modes[mode]].Names, sides[1].Labels[mode].Names = nil, nil
	}
	matching := label.Match(sides[0], sides[1])
	notify(notice, matching.Notices(true))
	rows := unionRows(matching)
	padded := make([][]int, len(rows))
	for mode, size := range model.Dims(second) {
		if rows[mode] != nil {
			padded[mode] = paddedRows(size, len(rows[mode])-size)
		}
	}
	first.Model = model.Reordered(first.Model, matching.Modes, rows)
	second.Model = model.Reordered(second.Model, linalg.Sequence(len(rows)), padded)
	first.Labels = matching.Labels()
	second.Labels = first.Labels
}
