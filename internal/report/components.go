// Package report turns a model into findings: components by label, warnings, and HTML pages.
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
}

// Component is one term of a model. Those of a Tucker model are the largest entries of its core.
type Component struct {
	Number int     `json:"component"`
	Weight float64 `json:"weight"`
	Modes  []Mode  `json:"modes"`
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

func (s Subject) label(mode, row int) string {
	if names := s.Labels[mode].Names; names != nil {
		return cmp.Or(names[row], "(empty)")
	}
	return strconv.Itoa(row + 1)
}

// Components returns the components, largest first, each with the top entries of every mode by magnitude.
func (s Subject) Components(top int) []Component {
	core, factors := s.Model.Parts()
	tops := make([][][]Entry, len(factors))
	s.For(len(factors), func(_, mode int) { tops[mode] = s.topEntries(mode, factors[mode], top) })
	cells := linalg.Sequence(len(core))
	if s.Model.Kind() == model.KindTucker {
		slices.SortStableFunc(cells, func(a, b int) int { return cmp.Compare(math.Abs(core[b]), math.Abs(core[a])) })
		cells = cells[:min(len(cells), 2*slices.Max(model.Ranks(s.Model)))]
	}
	components := make([]Component, len(cells))
	for i, cell := range cells {
		components[i] = Component{Number: i + 1, Weight: core[cell], Modes: make([]Mode, len(factors))}
		for mode, factor := range slices.Backward(factors) {
			column := cell % factor.Cols
			if s.Model.Kind() == model.KindTucker {
				cell /= factor.Cols
			}
			components[i].Modes[mode] = Mode{Mode: mode + 1, Name: s.modeName(mode), Column: column + 1, Top: tops[mode][column]}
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
