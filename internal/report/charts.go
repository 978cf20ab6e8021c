package report

import (
	"cmp"
	"fmt"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/report/chart"
)

const (
	// shownBars is the most in one chart. A mode that has no more rows is shown whole, in its own order.
	shownBars = 7
	// The heights of a column's line, and of other plots.
	lineHeight, plotHeight = 80, 140
)

// figure is a chart with the name to save it under.
type figure struct {
	chart.Image
	Name string
}

// drawer draws the columns of one mode.
type drawer struct {
	Subject
	mode   int
	factor linalg.Matrix
	// axis is nil for bars.
	axis *axis
}

// newDrawer takes the sums of the squares of the data's slices, or nil. Without them, a row of zeros counts as an empty slice.
func (s Subject) newDrawer(mode int, squares []float64) drawer {
	_, factors := s.Model.Parts()
	factor := factors[mode]
	absent := make([]bool, factor.Rows)
	for row := range absent {
		if squares != nil {
			absent[row] = squares[row] == 0
		} else {
			absent[row] = !slices.ContainsFunc(factor.Row(row), func(value float64) bool { return value != 0 })
		}
	}
	return drawer{Subject: s, mode: mode, factor: factor, axis: s.axisOf(mode, factor, absent)}
}

func (d drawer) draw(title string, part Mode) chart.Image {
	if len(part.Top) == 0 {
		return chart.Bars(title, "all zero", nil)
	}
	if d.axis == nil {
		return d.bars(title, part)
	}
	plot := chart.Plot{
		Title: title, Note: "greatest at " + part.Top[0].Label, Across: d.axis.Axis, Up: chart.Axis{Spans: []float64{0}}, Height: lineHeight,
	}
	plot.X, plot.Y = d.axis.points(d.factor, part.Column-1)
	return plot.Draw()
}

func (d drawer) bars(title string, part Mode) chart.Image {
	entries := slices.Clone(part.Visible())
	note := fmt.Sprintf("%d of %s hold %s of the column", len(entries), Grouped(d.factor.Rows), Percent(Held(entries)))
	if d.factor.Rows <= shownBars {
		slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.Index, b.Index) })
	} else if Held(entries) < 0.5 {
		note = fmt.Sprintf("%d of %s hold %s; spread over about %s", len(entries), Grouped(d.factor.Rows), Percent(Held(entries)),
			Grouped(d.spread(part.Column-1)))
	}
	bars := make([]chart.Bar, len(entries))
	for i, entry := range entries {
		bars[i] = chart.Bar{Label: entry.Label, Figure: entry.Figure(), Value: entry.Value}
	}
	return chart.Bars(title, note, bars)
}

// spread is the number of equal entries that would be as concentrated as a column of unit norm.
func (d drawer) spread(column int) int {
	fourths := 0.0
	for row := range d.factor.Rows {
		value := d.factor.At(row, column)
		fourths += value * value * value * value
	}
	return int(1/fourths + 0.5)
}
