// Package report turns a model into findings: components and residuals by label, warnings, and HTML pages.
package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// Entry is one entry of a factor's column. Index counts from 1.
type Entry struct {
	Index int     `json:"index"`
	Label string  `json:"label"`
	Value float64 `json:"value"`
}

// Mode describes a component in one mode, by the entries of greatest magnitude in one column of the factor. Mode and Column count
// from 1.
type Mode struct {
	Mode   int     `json:"mode"`
	Name   string  `json:"name"`
	Column int     `json:"column"`
	Top    []Entry `json:"top"`
	// Title is the name of the mode, followed by its number if another mode has the same name.
	Title string `json:"-"`
}

// Component is one rank-one term of a model. For a Tucker model, the components are the terms of the largest entries of the core.
type Component struct {
	Number int     `json:"component"`
	Weight float64 `json:"weight"`
	// Share is the component's fraction of what the model explains. Stability says how closely the other random starts reproduced
	// the component, where 1 is exactly. It is nil if there were no other starts.
	Share     float64  `json:"share"`
	Stability *float64 `json:"stability,omitempty"`
	Modes     []Mode   `json:"modes"`
}

// BarPercent returns the share as a percentage, clamped to the range from 0 to 100 that a bar can show.
func (c Component) BarPercent() int { return int(100 * max(0, min(1, c.Share))) }

// Visible returns the top entries without those that are negligible compared with the largest.
func (m Mode) Visible() []Entry {
	const negligible = 0.002
	if end := slices.IndexFunc(m.Top, func(e Entry) bool { return math.Abs(e.Value) < negligible*math.Abs(m.Top[0].Value) }); end >= 0 {
		return m.Top[:end]
	}
	return m.Top
}

// Leading returns the shortened label of the largest entry, and of the second largest if that is at least half as large.
func (m Mode) Leading() []string {
	const most, comparable, letters = 2, 0.5, 24
	var names []string
	for _, entry := range m.Top {
		if len(names) < most && math.Abs(entry.Value) >= comparable*math.Abs(m.Top[0].Value) {
			names = append(names, entry.Label)
		}
	}
	return label.Shorten(names, letters)
}

// Diffuse reports whether the entries that Leading names hold under a fifth of the column's sum of squares.
func (m Mode) Diffuse() bool { return m.Top != nil && ShareOfSquares(m.Top[:len(m.Leading())]) < 0.2 }

// ShareOfSquares returns the sum of the squares of some entries of a column. The column has unit norm, so the sum is their share of
// it.
func ShareOfSquares(entries []Entry) (share float64) {
	for _, entry := range entries {
		share += entry.Value * entry.Value
	}
	return share
}

// Subject is the model that a report is about, with the labels of its modes. The model must have been put in standard form by its
// Arrange method.
type Subject struct {
	linalg.Engine
	Model  model.Model
	Labels []label.List
	// Groups has the groups of the rows of some modes, by mode. It may be nil.
	Groups map[int]*Groups
	// Coupled has the factors of any coupled matrices.
	Coupled []Coupled
	// Varying is nil unless the subject is a PARAFAC2 model. Model then has the mean of its slices' factors.
	Varying *model.Parafac2
}

// NewSubject returns the subject that shows a model of any kind.
func NewSubject(e linalg.Engine, m model.Model, labels []label.List) Subject {
	if stacked, isParafac2 := m.(*model.Parafac2); isParafac2 {
		return Subject{Engine: e, Model: stacked.Mean(e), Labels: labels, Varying: stacked}
	}
	return Subject{Engine: e, Model: m, Labels: labels}
}

// whole returns a CP or Tucker model that has the subject's components, whatever its modes.
func (s Subject) whole() model.Model {
	if s.Varying != nil {
		return s.Varying.Unfolded(s.Engine)
	}
	return s.Model
}

func (s Subject) modeName(mode int) string {
	return s.Labels[mode].Name(mode)
}

// modeTitle is the name of a mode, with its number if another has the same.
func (s Subject) modeTitle(mode int) string {
	for other := range s.Labels {
		if other != mode && s.modeName(other) == s.modeName(mode) {
			return fmt.Sprintf("%s (mode %d)", s.modeName(mode), mode+1)
		}
	}
	return s.modeName(mode)
}

func (s Subject) label(mode, row int) string {
	if names := s.Labels[mode].Names; names != nil {
		return cmp.Or(names[row], "(empty)")
	}
	return strconv.Itoa(row + 1)
}

// Components returns the components, largest first, each with the top entries of every mode by magnitude.
func (s Subject) Components(top int, run Run) []Component {
	return s.components(s.topOfColumns(top), s.shares(run), run)
}

// topOfColumns returns, for each column of each mode's factor, the top entries by magnitude.
func (s Subject) topOfColumns(top int) [][]Mode {
	_, factors := s.Model.Parts()
	parts := make([][]Mode, len(factors))
	s.For(len(factors), func(_, mode int) {
		for column, entries := range s.topEntries(mode, factors[mode], top) {
			parts[mode] = append(parts[mode], Mode{Mode: mode + 1, Name: s.modeName(mode), Title: s.modeTitle(mode), Column: column + 1, Top: entries})
		}
	})
	return parts
}

// shares returns the share of the model that each CP component, or each cell of a Tucker core, accounts for. For a Poisson model
// that is a share of the sum of the model's values, and otherwise a share of its sum of squares. Missing cells do not count.
func (s Subject) shares(run Run) []float64 {
	if run.OnObserved != nil {
		return run.OnObserved.Shares
	}
	if cp, isCP := s.Model.(*model.CP); isCP && run.Counts {
		return cp.SharesOfSum(s.Engine)
	}
	return model.Shares(s.Engine, s.whole())
}

func (s Subject) components(parts [][]Mode, shares []float64, run Run) []Component {
	core, factors := s.Model.Parts()
	cells := linalg.Sequence(len(core))
	if s.Model.Kind() == model.KindTucker {
		slices.SortStableFunc(cells, func(a, b int) int { return cmp.Compare(math.Abs(core[b]), math.Abs(core[a])) })
		cells = cells[:min(len(cells), 2*slices.Max(model.Ranks(s.Model)))]
	}
	components := make([]Component, len(cells))
	for i, cell := range cells {
		components[i] = Component{Number: i + 1, Weight: core[cell], Share: shares[cell], Modes: make([]Mode, len(factors))}
		if len(run.Stability) == len(core) {
			components[i].Stability = &run.Stability[cell]
		}
		for mode, factor := range slices.Backward(factors) {
			column := cell % factor.Cols
			if s.Model.Kind() == model.KindTucker {
				cell /= factor.Cols
			}
			components[i].Modes[mode] = parts[mode][column]
		}
	}
	return components
}

// topEntries returns the nonzero entries of greatest magnitude in each column, from one pass over the rows.
func (s Subject) topEntries(mode int, factor linalg.Matrix, top int) [][]Entry {
	lists := make([][]Entry, factor.Cols)
	floors := make([]float64, factor.Cols)
	trim := func(column int) {
		slices.SortStableFunc(lists[column], func(a, b Entry) int { return cmp.Compare(math.Abs(b.Value), math.Abs(a.Value)) })
		if len(lists[column]) >= top {
			lists[column] = lists[column][:top]
			floors[column] = math.Abs(lists[column][top-1].Value)
		}
	}
	for row := range factor.Rows {
		for column, value := range factor.Row(row) {
			if math.Abs(value) > floors[column] {
				lists[column] = append(lists[column], Entry{Index: row + 1, Value: value})
				if len(lists[column]) > 2*top {
					trim(column)
				}
			}
		}
	}
	for column := range lists {
		trim(column)
		for i, entry := range lists[column] {
			lists[column][i].Label = s.label(mode, entry.Index-1)
		}
	}
	return lists
}
