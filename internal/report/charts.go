package report

import (
	"cmp"
	"fmt"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/report/chart"
)

const (
	// shownBars is the greatest number of bars in a chart. If a mode has no more rows than this, its bars are in the order of the
	// rows, and not of their size.
	shownBars = 7
	// lineHeight is the height of the plot of a factor column, and plotHeight is the height of any other plot.
	lineHeight, plotHeight = 80, 140
)

// figure is a chart with the name to save it under.
type figure struct {
	chart.Image
	Name string
}

// modePlotter draws the columns of one mode's factor.
type modePlotter struct {
	Subject
	mode   int
	factor linalg.Matrix
	// absent marks the rows whose slice has no data.
	absent []bool
	// axis is nil if the mode has no order. scores is nil unless every row is drawn as a point. With neither, the columns are drawn as bars.
	axis   *axis
	scores *scoreLayout
}

// newModePlotter returns the plotter for a mode. squares has the sum of squares of each slice of the data, which shows the empty
// slices. If squares is nil, a row of zeros in the factor counts as an empty slice.
func (s Subject) newModePlotter(mode int, squares []float64) modePlotter {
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
	d := modePlotter{Subject: s, mode: mode, factor: factor, absent: absent, axis: s.axisOf(mode, factor, absent)}
	if d.varies() && d.axis == nil && factor.Rows <= shownPoints/shownCurves {
		d.axis = byPosition(absent)
	} else if d.showsEveryRow() && !d.varies() {
		d.scores = d.newScoreLayout()
	}
	return d
}

// varies reports whether each slice has its own factor of the mode.
func (d modePlotter) varies() bool { return d.Varying != nil && d.Varying.Varying == d.mode }

func (d modePlotter) draw(title string, part Mode) chart.Image {
	if len(part.Top) == 0 {
		return chart.Bars(title, "all zero", nil)
	}
	if d.scores != nil {
		return d.points(title, part)
	}
	if d.axis == nil {
		return d.bars(title, part)
	}
	if d.varies() {
		return d.curves(title, part.Column-1)
	}
	plot := chart.Plot{
		Title: title, Note: "greatest at " + part.Top[0].Label, XAxis: d.axis.Axis, YAxis: chart.Axis{Includes: []float64{0}}, Height: lineHeight,
	}
	plot.X, plot.Y = d.axis.points(d.factor, part.Column-1)
	return plot.Draw()
}

func (d modePlotter) bars(title string, part Mode) chart.Image {
	entries := slices.Clone(part.Visible())
	note := fmt.Sprintf("%d of %s hold %s of the column", len(entries), Grouped(d.factor.Rows), Percent(ShareOfSquares(entries)))
	if d.factor.Rows <= shownBars {
		slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.Index, b.Index) })
	} else if ShareOfSquares(entries) < 0.5 {
		note = fmt.Sprintf("%d of %s hold %s; spread over about %s", len(entries), Grouped(d.factor.Rows), Percent(ShareOfSquares(entries)),
			Grouped(d.effectiveRows(part.Column-1)))
	}
	bars := make([]chart.Bar, len(entries))
	for i, entry := range entries {
		bars[i] = chart.Bar{Label: entry.Label, Figure: entry.Figure(), Value: entry.Value}
	}
	return chart.Bars(title, note, bars)
}

// effectiveRows returns the participation ratio 1/Σaᵢ⁴ of a column a of unit norm. It is the number of rows over which a column of
// equal entries would be as concentrated as a.
func (d modePlotter) effectiveRows(column int) int {
	fourths := 0.0
	for row := range d.factor.Rows {
		value := d.factor.At(row, column)
		fourths += value * value * value * value
	}
	return int(1/fourths + 0.5)
}
