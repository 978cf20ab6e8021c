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

// Mode is a component's part in one mode: the greatest entries of one column. Mode and Column count from 1.
type Mode struct {
	Mode   int     `json:"mode"`
	Name   string  `json:"name"`
	Column int     `json:"column"`
	Top    []Entry `json:"top"`
	// Title tells the mode from others of its name.
	Title string `json:"-"`
}

// Component is one term of a model. Those of a Tucker model are the largest entries of its core.
type Component struct {
	Number int     `json:"component"`
	Weight float64 `json:"weight"`
	// Share is its part in what the model explains, and Stability how nearly other starts found it, if there were any.
	Share     float64  `json:"share"`
	Stability *float64 `json:"stability,omitempty"`
	Modes     []Mode   `json:"modes"`
}

// BarPercent is the share, within what a bar can show.
func (c Component) BarPercent() int { return int(100 * max(0, min(1, c.Share))) }

// Visible returns the top entries but for those that are next to nothing beside the first.
func (m Mode) Visible() []Entry {
	const negligible = 0.002
	if end := slices.IndexFunc(m.Top, func(e Entry) bool { return math.Abs(e.Value) < negligible*math.Abs(m.Top[0].Value) }); end >= 0 {
		return m.Top[:end]
	}
	return m.Top
}

// Leading returns the short labels of the greatest entry, and of the next if that is comparable.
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

// Diffuse reports whether the leading entries say little of the column.
func (m Mode) Diffuse() bool { return m.Top != nil && Held(m.Top[:len(m.Leading())]) < 0.2 }

// Held is the share of a column's squares that some of its entries have.
func Held(entries []Entry) (share float64) {
	for _, entry := range entries {
		share += entry.Value * entry.Value
	}
	return share
}

// Subject is an arranged model with the labels of its modes.
type Subject struct {
	linalg.Engine
	Model  model.Model
	Labels []label.List
}

func (s Subject) modeName(mode int) string {
	return cmp.Or(s.Labels[mode].Mode, fmt.Sprint("mode ", mode+1))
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
	return s.components(s.parts(top), s.shares(run), run)
}

// parts returns the top entries of each column of each mode.
func (s Subject) parts(top int) [][]Mode {
	_, factors := s.Model.Parts()
	parts := make([][]Mode, len(factors))
	s.For(len(factors), func(_, mode int) {
		for column, entries := range s.topEntries(mode, factors[mode], top) {
			parts[mode] = append(parts[mode], Mode{Mode: mode + 1, Name: s.modeName(mode), Title: s.modeTitle(mode), Column: column + 1, Top: entries})
		}
	})
	return parts
}

// shares has one for each weight, or cell of the core. A Poisson model explains counts, and any other squares.
func (s Subject) shares(run Run) []float64 {
	if cp, isCP := s.Model.(*model.CP); isCP && run.Counts {
		return cp.SharesOfSum(s.Engine)
	}
	return model.Shares(s.Engine, s.Model)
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
