package label

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/io/lex"
)

// Absent is the place of a label that a side lacks.
const Absent = -1

// Side is a model or a tensor, as it meets another.
type Side struct {
	// Name is what a message calls it.
	Name   string
	Dims   []int
	Labels []List
}

// Matching says where the modes and rows of one side, the data, lie in another, the model. Each list has an item for each of the data's modes.
type Matching struct {
	// Modes has the model's mode.
	Modes []int
	// Rows has the model's row for each of the data's, or Absent. It is nil for a mode that goes by position.
	Rows [][]int
	// Unused has the model's rows that the data lacks.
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

// Match pairs modes by name and rows by label, where both sides have those. The sides are of one order.
func Match(model, data Side) *Matching {
	m := ByPosition(model, data)
	m.byLabel = true
	m.Modes = matchModes(model.Labels, data.Labels)
	for mode, other := range m.Modes {
		theirs, ours := model.Labels[other].Names, data.Labels[mode].Names
		if theirs != nil && ours != nil {
			m.Rows[mode], m.Unused[mode] = matchRows(theirs, ours)
		}
	}
	return m
}

// matchModes pairs equal names, first those in the same place. The modes that are left keep their order.
func matchModes(model, data []List) []int {
	modes := slices.Repeat([]int{Absent}, len(data))
	for _, fits := range []func(mode, other int) bool{
		func(mode, other int) bool { return mode == other && data[mode].isNamedLike(model[other]) },
		func(mode, other int) bool { return data[mode].isNamedLike(model[other]) },
		func(int, int) bool { return true },
	} {
		for mode := range modes {
			for other := range model {
				if modes[mode] == Absent && !slices.Contains(modes, other) && fits(mode, other) {
					modes[mode] = other
				}
			}
		}
	}
	return modes
}

// matchRows pairs labels that a table would take for one. Of one that is listed several times, the first goes with the first, and so on.
func matchRows(model, data []string) (rows, unused []int) {
	rows = make([]int, len(data))
	if slices.Equal(model, data) {
		for row := range rows {
			rows[row] = row
		}
		return rows, nil
	}
	first := make(map[string]int, len(model))
	next := make([]int, len(model))
	for row, name := range slices.Backward(model) {
		name = lex.Tidy(name)
		next[row] = Absent
		if later, repeated := first[name]; repeated {
			next[row] = later
		}
		first[name] = row
	}
	used := make([]bool, len(model))
	for i, name := range data {
		name = lex.Tidy(name)
		rows[i] = Absent
		if row, listed := first[name]; listed && row != Absent {
			rows[i] = row
			used[row] = true
			first[name] = next[row]
		}
	}
	for row := range used {
		if !used[row] {
			unused = append(unused, row)
		}
	}
	return rows, unused
}

// Indices returns the labels that a mode has if each is its index, counted from base.
func Indices(size, base int) []string {
	names := make([]string, size)
	for i := range names {
		names[i] = strconv.Itoa(i + base)
	}
	return names
}

// New returns the labels of a mode that the model lacks.
func (m *Matching) New(mode int) (names []string) {
	for i, row := range m.Rows[mode] {
		if row == Absent {
			names = append(names, m.data.Labels[mode].Names[i])
		}
	}
	return names
}

// Moves reports whether some of a mode's rows lie elsewhere in the model, or not in it.
func (m *Matching) Moves(mode int) bool {
	for i, row := range m.Rows[mode] {
		if row != i {
			return true
		}
	}
	return false
}

// Forget has a mode go by position.
func (m *Matching) Forget(mode int) {
	m.Rows[mode] = nil
	m.Unused[mode] = nil
}

// ModelLabels returns the model's for one of the data's modes.
func (m *Matching) ModelLabels(mode int) []string { return m.model.Labels[m.Modes[mode]].Names }

// Labels returns those of each mode of the data, and after them the model's that it does not use. Where rows are
// paired by position they are the model's, if it has any.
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

// Places returns where each of a mode's rows lies among the model's, with the new ones after those. It is nil if none moves.
func (m *Matching) Places(mode int) []int {
	if !m.Moves(mode) {
		return nil
	}
	places, next := slices.Clone(m.Rows[mode]), len(m.ModelLabels(mode))
	for i, row := range places {
		if row == Absent {
			places[i] = next
			next++
		}
	}
	return places
}

// Notices says what did not match. withUnused adds the labels that only the model has.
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
			notices = append(notices, fmt.Sprintf("took %s of %s for %q of %s, though their names differ", ours.title(mode), data.Name, theirs.Mode, model.Name))
		}
		if (theirs.Names == nil) != (ours.Names == nil) {
			positional = append(positional, strconv.Itoa(mode+1))
		}
		lacks := func(has, lacks Side, names []string) {
			if names != nil {
				notices = append(notices, fmt.Sprintf("%s: %s has %d label(s) that %s lacks, each an empty slice there: %s",
					ours.title(mode), has.Name, len(names), lacks.Name, some(names)))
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

func (l List) title(mode int) string {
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

// some shows the first few of a list.
func some(names []string) string {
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
