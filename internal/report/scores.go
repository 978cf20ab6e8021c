package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/report/chart"
)

// This file draws the modes of samples, subjects or trials. The entries of their factors are called scores.

const (
	// A mode whose name says nothing has every row drawn only if it has at most mostUnnamedRows.
	mostUnnamedRows = 2000
	// Each score has a tooltip and a cell in a table, unless the factor has over mostNamedScores.
	mostNamedScores = 20_000
	// A component separates the groups if pValue would give its association with a probability under significant.
	significant = 0.05
)

// showsEveryRow reports whether the mode is one of samples. It is if it has groups or the name of one. It is also if it has neither
// an order nor names for its rows, and a few bars would show only a small part of its columns.
func (d modePlotter) showsEveryRow() bool {
	list := d.Labels[d.mode]
	switch {
	case d.Groups[d.mode] != nil:
		return true
	case d.axis != nil || d.factor.Rows <= shownBars:
		return false
	case sampleName.MatchString(list.Mode):
		return true
	case d.factor.Rows > mostUnnamedRows || slices.ContainsFunc(label.Numbers(list.Names), math.IsNaN):
		return false
	}
	spread := 0
	for column := range d.factor.Cols {
		if d.effectiveRows(column) > shownBars {
			spread++
		}
	}
	return 2*spread > d.factor.Cols
}

// scoreLayout says where each row of a mode is drawn.
type scoreLayout struct {
	chart.Axis
	// rows lists the rows that have data, and positions has the position of each along the axis.
	rows      []int
	positions []float64
	// isGrouped says that the rows of each group stand together. Otherwise the rows are in their own order.
	isGrouped bool
	// associations has an item for each column, and is nil without groups.
	associations []association
}

func (d modePlotter) newScoreLayout() *scoreLayout {
	list, groups := d.Labels[d.mode], d.Groups[d.mode]
	l := &scoreLayout{Axis: chart.Axis{Whole: true}, rows: slices.DeleteFunc(linalg.Sequence(d.factor.Rows), func(row int) bool { return d.absent[row] })}
	numbers := risingPositions(d.factor.Rows, func(row int) (float64, bool) { return numberIn(d.label(d.mode, row)) })
	// Numbers that are far apart are identifiers, whose order means nothing.
	isCounted := numbers != nil && numbers[len(numbers)-1]-numbers[0] < 2*float64(len(numbers))
	switch isOrdered := list.Names == nil || strings.Contains(strings.ToLower(list.Mode), "trial"); {
	case d.axis != nil:
		l.Axis = d.axis.Axis
		for _, row := range l.rows {
			l.positions = append(l.positions, d.axis.positions[d.axis.rowAt(row, d.factor.Rows)])
		}
	case isCounted && (groups == nil || isOrdered):
		for _, row := range l.rows {
			l.positions = append(l.positions, numbers[row])
		}
	default:
		if l.isGrouped, l.Ticks, l.Name = groups != nil, []chart.Tick{}, "in the order of the rows"; l.isGrouped {
			l.Name = ""
			// As an unsigned number, noGroup comes last.
			slices.SortStableFunc(l.rows, func(a, b int) int { return cmp.Compare(uint(groups.of[a]), uint(groups.of[b])) })
		}
		for place := range l.rows {
			l.positions = append(l.positions, float64(place))
		}
	}
	for column := 0; groups != nil && column < d.factor.Cols; column++ {
		rows := slices.DeleteFunc(slices.Clone(l.rows), func(row int) bool { return groups.of[row] == noGroup })
		l.associations = append(l.associations, groups.associate(rows, d.column(column, rows), d.factor.Cols))
	}
	return l
}

func (d modePlotter) column(column int, rows []int) (scores []float64) {
	for _, row := range rows {
		scores = append(scores, d.factor.At(row, column))
	}
	return scores
}

func (d modePlotter) namesScores() bool { return d.factor.Rows*d.factor.Cols <= mostNamedScores }

// scatter returns a plot with a point for each row of the layout, in the colour of its group.
func (d modePlotter) scatter(x, y []float64) (plot chart.Plot) {
	groups, keys := d.Groups[d.mode], []chart.Key{{}}
	if groups != nil {
		keys = append([]chart.Key{{Name: "no value", Colour: chart.Grey}}, groups.keys...)
	}
	plot.Series = make([]chart.Series, len(keys))
	for i, row := range d.scores.rows {
		key, name := 0, d.label(d.mode, row)
		if groups != nil && groups.of[row] != noGroup {
			key, name = groups.of[row]+1, name+": "+groups.values[row]
		}
		s := &plot.Series[key]
		s.X, s.Y, s.Scatter, s.Colour = append(s.X, x[i]), append(s.Y, y[i]), true, keys[key].Colour
		if d.namesScores() {
			s.Names = append(s.Names, name)
		}
	}
	for i := 1; groups != nil && i <= len(keys); i++ {
		if key := i % len(keys); plot.Series[key].X != nil {
			plot.Legend = append(plot.Legend, keys[key])
		}
	}
	return plot
}

// points draws every score of one column. Where the groups stand together, a line marks the median of each.
func (d modePlotter) points(title string, part Mode) chart.Image {
	const marked = 2
	l, column := d.scores, part.Column-1
	plot := d.scatter(l.positions, d.column(column, l.rows))
	plot.Title, plot.Note, plot.Height = title, fmt.Sprintf("all %s rows with data", Grouped(len(l.rows))), lineHeight
	plot.XAxis, plot.YAxis = l.Axis, chart.Axis{Includes: []float64{0}}
	if l.associations != nil {
		plot.Note = d.Groups[d.mode].brief(l.associations[column])
	}
	for _, s := range plot.Series {
		if sorted := slices.Sorted(slices.Values(s.Y)); l.isGrouped && len(sorted) > 1 {
			median := (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
			plot.Series = append(plot.Series, chart.Series{X: []float64{s.X[0], s.X[len(s.X)-1]}, Y: []float64{median, median}, Bare: true, Colour: chart.Ink})
		}
	}
	for _, entry := range part.Top[:min(marked, len(part.Top))] {
		if place := slices.Index(l.rows, entry.Index-1); place >= 0 {
			plot.Marks = append(plot.Marks, chart.Mark{X: l.positions[place], Y: entry.Value, Label: entry.Label})
		}
	}
	return plot.Draw()
}

func (a association) chanceText() string {
	if a.pValue < 0.001 {
		return "p < 0.001"
	}
	return fmt.Sprintf("p = %.2g", a.pValue)
}

// brief describes an association in the few words of a chart's note.
func (g *Groups) brief(a association) string {
	switch {
	case a.pValue >= significant:
		return "no clear link to " + g.Column
	case g.numbers != nil:
		return fmt.Sprintf("ρ = %.2f with %s", a.strength, g.Column)
	}
	return "separates by " + g.Column
}

// scoresSection is the part of a page about one mode of samples.
type scoresSection struct {
	// Title names the mode, and Column its metadata. Finding says which components go with the metadata.
	Title, Column, Finding string
	Figures                []figure
	// Header and Rows are the table of all scores. A row has the label, the value of the metadata if there is any, and the scores.
	Header []string
	Rows   []scoreRow
}

type scoreRow struct{ Words, Scores []string }

func (d modePlotter) scoresSection() scoresSection {
	groups, word := d.Groups[d.mode], "component"
	if d.Model.Kind() == model.KindTucker {
		word = "column"
	}
	section := scoresSection{Title: d.modeTitle(d.mode), Header: []string{d.modeTitle(d.mode)}}
	columns := linalg.Sequence(d.factor.Cols)
	if groups != nil {
		associations := d.scores.associations
		slices.SortStableFunc(columns, func(a, b int) int {
			return cmp.Compare(math.Abs(associations[b].strength), math.Abs(associations[a].strength))
		})
		section.Column, section.Finding, section.Header = groups.Column, groups.finding(word, columns, associations), append(section.Header, groups.Column)
	}
	for _, pair := range [][2]int{{0, 1}, {0, 2}, {1, 2}} {
		if pair[1] < len(columns) {
			a, b := min(columns[pair[0]], columns[pair[1]]), max(columns[pair[0]], columns[pair[1]])
			plot := d.scatter(d.column(a, d.scores.rows), d.column(b, d.scores.rows))
			plot.Title, plot.Height = fmt.Sprintf("%s, %ss %d and %d", section.Title, word, a+1, b+1), plotHeight
			plot.XAxis.Name, plot.YAxis.Name = fmt.Sprint(word, " ", a+1), fmt.Sprint(word, " ", b+1)
			section.Figures = append(section.Figures, figure{plot.Draw(), fmt.Sprintf("scores-mode-%d-%d-%d", d.mode+1, a+1, b+1)})
		}
	}
	for column := range d.factor.Cols {
		section.Header = append(section.Header, fmt.Sprint(column+1))
	}
	for row := 0; d.namesScores() && row < d.factor.Rows; row++ {
		cells := scoreRow{Words: []string{d.label(d.mode, row)}}
		if groups != nil {
			cells.Words = append(cells.Words, groups.values[row])
		}
		for _, score := range d.factor.Row(row) {
			cells.Scores = append(cells.Scores, fmt.Sprintf("%.4f", score))
		}
		section.Rows = append(section.Rows, cells)
	}
	return section
}

// finding says which of the columns, which are in falling order of their strength, go with the groups.
func (g *Groups) finding(word string, columns []int, associations []association) string {
	var sentences []string
	for _, column := range columns {
		switch a, name := associations[column], fmt.Sprint(strings.ToUpper(word[:1]), word[1:], " ", column+1); {
		case a.pValue >= significant || len(sentences) == maxListedCases:
		case g.numbers != nil:
			sentences = append(sentences, fmt.Sprintf("%s goes with %s (Spearman's ρ = %.2f, %s).", name, g.Column, a.strength, a.chanceText()))
		default:
			sentences = append(sentences, fmt.Sprintf("%s separates the groups of %s, and is highest in %s (%s of the variance of its ranks, %s).",
				name, g.Column, a.highest, Percent(a.strength), a.chanceText()))
		}
	}
	if sentences == nil {
		return fmt.Sprintf("No %s separates the rows by %s more than pValue would.", word, g.Column)
	}
	return strings.Join(sentences, " ")
}
