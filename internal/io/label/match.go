package label

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/io/lex"
)

// NoRow stands for the row of a label that the model does not have.
const NoRow = -1

// Side is one of the two things that Match aligns: a model or a tensor.
type Side struct {
	// Name is what messages call the model or the tensor.
	Name   string
	Dims   []int
	Labels []List
}

// Matching aligns the modes and rows of a tensor, called the data, with the modes and rows of a model. Modes, Rows and Unused are
// each indexed by the data's mode.
type Matching struct {
	// Modes has the mode of the model that corresponds to each mode of the data.
	Modes []int
	// Rows has the model's row for each row of the data, or NoRow. It is nil for a mode whose rows are matched by position.
	Rows [][]int
	// Unused lists the rows of the model whose labels the data does not have.
	Unused [][]int

	model, data Side
	byLabel     bool
}

// ByPosition returns the matching that ignores all labels.
func ByPosition(model, data Side) *Matching {
	order := len(data.Dims)
	m := &Matching{Rows: make([][]int, order), Unused: make([][]int, order), model: model, data: data}
	for mode := range order {
		m.Modes = append(m.Modes, mode)
	}
	return m
}

// Match pairs the modes by name and the rows by label, wherever both sides have names or labels. Both sides must have the same
// number of modes.
func Match(model, data Side) *Matching {
	m := ByPosition(model, data)
	m.byLabel = true
	m.Modes = matchModes(model.Labels, data.Labels)
	for mode, other := range m.Modes {
		theirs, ours := model.Labels[other].Names, data.Labels[mode].Names
		goesByPosition := data.Labels[mode].OnlyCount && len(ours) == len(theirs) && !slices.Equal(ours, theirs)
		if theirs != nil && ours != nil && !goesByPosition {
			m.Rows[mode], m.Unused[mode] = matchRows(theirs, ours)
		}
	}
	return m
}

// matchModes returns the model's mode for each mode of the data. It first pairs modes of the same name and position, then modes of
// the same name, and then the remaining modes in their order.
func matchModes(model, data []List) []int {
	modes := slices.Repeat([]int{NoRow}, len(data))
	for _, fits := range []func(mode, other int) bool{
		func(mode, other int) bool { return mode == other && data[mode].isNamedLike(model[other]) },
		func(mode, other int) bool { return data[mode].isNamedLike(model[other]) },
		func(int, int) bool { return true },
	} {
		for mode := range modes {
			for other := range model {
				if modes[mode] == NoRow && !slices.Contains(modes, other) && fits(mode, other) {
					modes[mode] = other
				}
			}
		}
	}
	return modes
}

// RowsAmong returns the place of each of some labels among the known ones, or NoRow. Labels are compared as Match compares them.
func RowsAmong(known, names []string) []int {
	rows, _ := matchRows(known, names)
	return rows
}

// matchRows returns the model's row for each of the data's labels, and the rows of the model that are left over. Labels are compared
// after lex.Normalise, as when a table is read. Of those that remain, 250 is paired with 250.0. If a label occurs several times, its
// k-th occurrence in the data is paired with its k-th in the model.
func matchRows(model, data []string) (rows, unused []int) {
	rows = make([]int, len(data))
	if slices.Equal(model, data) {
		for row := range rows {
			rows[row] = row
		}
		return rows, nil
	}
	used := make([]bool, len(model))
	for i := range rows {
		rows[i] = NoRow
	}
	pairRows(model, data, lex.Normalise, rows, used)
	if slices.Contains(rows, NoRow) && slices.Contains(used, false) {
		pairRows(model, data, Key, rows, used)
	}
	for row := range used {
		if !used[row] {
			unused = append(unused, row)
		}
	}
	return rows, unused
}

// pairRows pairs the data's labels that have no row yet with the model's labels that are not used yet, wherever their keys are equal.
func pairRows(model, data []string, keyOf func(string) string, rows []int, used []bool) {
	first, next := make(map[string]int, len(model)), make([]int, len(model))
	for row, name := range slices.Backward(model) {
		if next[row] = NoRow; used[row] {
			continue
		}
		key := keyOf(name)
		if later, repeated := first[key]; repeated {
			next[row] = later
		}
		first[key] = row
	}
	for i, name := range data {
		if rows[i] != NoRow {
			continue
		}
		key := keyOf(name)
		if row, listed := first[key]; listed && row != NoRow {
			rows[i], used[row], first[key] = row, true, next[row]
		}
	}
}

// Indices returns the numbers base, base+1, ... as the labels of a mode of the given size.
func Indices(size, base int) []string {
	names := make([]string, size)
	for i := range names {
		names[i] = strconv.Itoa(i + base)
	}
	return names
}

// New returns the labels of a mode that the data has and the model lacks.
func (m *Matching) New(mode int) (names []string) {
	for i, row := range m.Rows[mode] {
		if row == NoRow {
			names = append(names, m.data.Labels[mode].Names[i])
		}
	}
	return names
}

// Moves reports whether some row of the data in a mode has another position in the model, or is absent from the model.
func (m *Matching) Moves(mode int) bool {
	for i, row := range m.Rows[mode] {
		if row != i {
			return true
		}
	}
	return false
}

// MatchByPosition discards the matching of a mode's labels, so that its rows are matched by position.
func (m *Matching) MatchByPosition(mode int) {
	m.Rows[mode] = nil
	m.Unused[mode] = nil
}

// ModelLabels returns the labels of the model's mode that corresponds to a mode of the data.
func (m *Matching) ModelLabels(mode int) []string { return m.model.Labels[m.Modes[mode]].Names }

// Labels returns a list for each mode of the data. If the mode is matched by label, the list has the data's labels and then the
// labels that only the model has. If it is matched by position, the list is the model's or, if the model has none, the data's
// provided that it is long enough.
func (m *Matching) Labels() []List {
	lists := make([]List, len(m.Modes))
	for mode, other := range m.Modes {
		ours, theirs := m.model.Labels[other], m.data.Labels[mode]
		switch {
		case m.Rows[mode] != nil:
			lists[mode] = List{Mode: theirs.Mode, Names: slices.Concat(theirs.Names, ours.at(m.Unused[mode]))}
		case ours.Names != nil:
			lists[mode] = ours
		case len(theirs.Names) >= m.model.Dims[other]:
			lists[mode] = theirs
		}
	}
	return lists
}

// Places returns the model's row for each row of the data in a mode. Labels that the model does not have get new rows after the
// model's last. Places returns nil if every row keeps its position.
func (m *Matching) Places(mode int) []int {
	if !m.Moves(mode) {
		return nil
	}
	places, next := slices.Clone(m.Rows[mode]), len(m.ModelLabels(mode))
	for i, row := range places {
		if row == NoRow {
			places[i] = next
			next++
		}
	}
	return places
}

// Notices returns messages about the modes and labels that did not match. With withUnused, they also cover the labels that only the
// model has.
func (m *Matching) Notices(withUnused bool) (notices []string) {
	if !m.byLabel {
		return nil
	}
	model, data := m.model, m.data
	if !slices.IsSorted(m.Modes) {
		notices = append(notices, fmt.Sprintf("matched the modes by name: %s has %s, and %s has %s",
			model.Name, listModes(model.Labels), data.Name, listModes(data.Labels)))
	}
	var positional []string
	for mode, other := range m.Modes {
		theirs, ours := model.Labels[other], data.Labels[mode]
		if theirs.Mode != "" && ours.Mode != "" && !ours.isNamedLike(theirs) {
			notices = append(notices, fmt.Sprintf("took %s of %s for %q of %s, though their names differ", ours.Title(mode), data.Name, theirs.Mode, model.Name))
		}
		if m.Rows[mode] == nil && (theirs.Names != nil) != (ours.Names != nil) {
			positional = append(positional, strconv.Itoa(mode+1))
		}
		lacks := func(has, lacks Side, names []string) {
			if names != nil {
				notices = append(notices, fmt.Sprintf("%s: %s has %d label(s) that %s lacks, each an empty slice there: %s",
					ours.Title(mode), has.Name, len(names), lacks.Name, FirstFew(names)))
			}
		}
		lacks(data, model, m.New(mode))
		if withUnused {
			lacks(model, data, theirs.at(m.Unused[mode]))
		}
	}
	if positional != nil {
		notices = append(notices, fmt.Sprintf("only one of %s and %s has labels for mode %s, so rows are matched by position there",
			model.Name, data.Name, strings.Join(positional, ", ")))
	}
	return notices
}

func (l List) at(rows []int) (names []string) {
	for _, row := range rows {
		names = append(names, l.Names[row])
	}
	return names
}

// Title names a mode, which is counted from 0, in a message.
func (l List) Title(mode int) string {
	if l.Mode == "" {
		return fmt.Sprint("mode ", mode+1)
	}
	return fmt.Sprintf("mode %d (%s)", mode+1, l.Mode)
}

func listModes(labels []List) string {
	var names []string
	for _, l := range labels {
		names = append(names, strconv.Quote(l.Mode))
	}
	return strings.Join(names, ", ")
}

// FirstFew lists the first few names for a message, quoted and shortened.
func FirstFew(names []string) string {
	const most, longest = 5, 60
	var shown []string
	for _, name := range names[:min(most, len(names))] {
		shown = append(shown, fmt.Sprintf("%.*q", longest, name))
	}
	if len(names) > most {
		shown = append(shown, "...")
	}
	return strings.Join(shown, ", ")
}
