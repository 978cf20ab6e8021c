package report

import (
	"fmt"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/model"
	"tensorcp/internal/report/chart"
)

// shownCharts keeps a page small at any rank.
const shownCharts = 300

// Run is what is known of how a model was made. All of it may be missing.
type Run struct {
	Title string
	Facts []Fact
	Trace []algo.Check
	Stop  algo.Stop
	// Agreement is that of the starts, and Stability that on each component.
	Agreement *float64
	Stability []float64
	// Counts says that the loss was Poisson's, and Incomplete that cells were missing.
	Counts, Incomplete bool
	// Fit is nil if it is not known.
	Fit *float64
	// Resumable says that --resume can take the run further.
	Resumable bool
	// Unshown has a sentence for each thing that a page must go without.
	Unshown []string
}

type modelPage struct {
	heading
	Tucker, Counts, Incomplete bool
	// Explained is a percentage, or "".
	Explained    string
	Unshown      []string
	Terms        []termRow
	HasStability bool
	Residuals    *residualsPart
	Core         []figure
	Rows         []chartRow
	Omitted      int
	Progress     []figure
}

// termRow is a component in the table that opens a page.
type termRow struct {
	Component
	Doubts []string
}

// chartRow is a component of a CP model, or a mode of a Tucker one.
type chartRow struct {
	Title   string
	Term    *termRow
	Figures []figure
}

type residualsPart struct {
	Name      string
	Explained string
	Modes     []outliers
	Cells     []Cell
}

// Page returns the report of a model as one HTML file that needs no other. examined is nil if the tensor is not at hand.
func (s Subject) Page(run Run, examined *Examined) ([]byte, error) {
	parts, shares := s.parts(shownBars), s.shares(run)
	review := s.review(run)
	page := modelPage{
		heading: heading{Title: run.Title, Facts: run.Facts, Warnings: review.warnings}, Tucker: s.Model.Kind() == model.KindTucker,
		Counts: run.Counts, Incomplete: run.Incomplete, Unshown: run.Unshown, Progress: progressFigures(run.Trace),
	}
	if run.Fit != nil {
		page.Explained = explainedBy(*run.Fit)
	}
	components := s.components(parts, shares, run)
	for i, component := range components[:min(len(components), shownCharts/len(parts))] {
		page.Terms = append(page.Terms, termRow{component, review.doubts[i]})
		page.HasStability = component.Stability != nil
	}
	if examined != nil {
		page.Residuals = examined.part()
	}

	drawers := make([]drawer, len(parts))
	s.For(len(drawers), func(_, mode int) { drawers[mode] = s.newDrawer(mode, s.squaresOf(examined, mode)) })
	if page.Tucker {
		page.Core = s.coreGrids(shares)
		page.Rows, page.Omitted = s.columnRows(drawers, parts, shares)
	} else {
		page.Rows = s.componentRows(drawers, page.Terms)
		page.Omitted = len(components) - len(page.Terms)
	}
	return render("model.html", page)
}

// squaresOf returns the sum of the squares of each slice of the data, if those are the model's slices.
func (s Subject) squaresOf(examined *Examined, mode int) []float64 {
	if examined == nil || !slices.Equal(model.Dims(examined.Model), model.Dims(s.Model)) ||
		!slices.Equal(examined.Labels[mode].Names, s.Labels[mode].Names) {
		return nil
	}
	return examined.Modes[mode].Squares
}

// explainedBy writes the share of the sum of squares that a fit stands for.
func explainedBy(fit float64) string { return Percent(max(0, 1-(1-fit)*(1-fit))) }

func (x Examined) part() *residualsPart {
	part := &residualsPart{Name: x.Name, Explained: explainedBy(x.Fit), Modes: make([]outliers, len(x.Modes)), Cells: x.cells()}
	x.For(len(x.Modes), func(_, mode int) { part.Modes[mode] = x.outliers(mode) })
	return part
}

func (s Subject) componentRows(drawers []drawer, terms []termRow) []chartRow {
	rows := make([]chartRow, len(terms))
	s.For(len(rows), func(_, i int) {
		rows[i] = chartRow{Title: fmt.Sprint("Component ", i+1), Term: &terms[i]}
		for mode, part := range terms[i].Modes {
			image := drawers[mode].draw(fmt.Sprintf("%s, component %d", part.Title, i+1), part)
			rows[i].Figures = append(rows[i].Figures, figure{image, fmt.Sprintf("component-%d-mode-%d", i+1, mode+1)})
		}
	})
	return rows
}

// progressFigures plots what the run has raised, if there is a trace.
func progressFigures(trace []algo.Check) []figure {
	if len(trace) == 0 {
		return nil
	}
	plot := chart.Plot{Title: "Fit against time", Across: chart.Axis{Name: "seconds of solving"}, Height: plotHeight}
	for _, check := range trace {
		value := check.Fit
		if check.LogLikelihood != nil {
			plot.Title = "Log-likelihood against time"
			value = *check.LogLikelihood
		}
		plot.X = append(plot.X, check.Seconds)
		plot.Y = append(plot.Y, value)
	}
	return []figure{{plot.Draw(), "progress"}}
}
