package report

import (
	"fmt"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/model"
	"tensorcp/internal/report/chart"
)

// shownCharts limits the number of charts of factor columns, which keeps a page small at any rank.
const shownCharts = 300

// Run describes the run that made a model. Any of its fields may be unset.
type Run struct {
	Title string
	Facts []Fact
	Trace []algo.Check
	Stop  algo.Stop
	// Agreement says how closely the random starts agreed on the model as a whole, and Stability how closely they agreed on each
	// component.
	Agreement *float64
	Stability []float64
	// Counts says that the loss was one of rates, and Incomplete that cells were missing.
	Counts, Incomplete bool
	// OnObserved describes the components on the observed cells, if cells were missing and the run has recorded it.
	// BeyondData is then the cell, if there is one, at which the model is far beyond the data.
	OnObserved *model.Overlap
	BeyondData *model.Extreme
	// Fit is nil if it is not known.
	Fit *float64
	// Resumable says that the run can be resumed from a checkpoint.
	Resumable bool
	// Unshown has a sentence for each part of the page that cannot be shown.
	Unshown []string
}

type modelPage struct {
	heading
	Tucker, Parafac2, Counts, Incomplete, OnObserved bool
	// Checks says what the warnings have looked for.
	Checks []string
	// Explained is the percentage of the data's sum of squares that the model explains, or "" if the fit is not known.
	Explained    string
	Unshown      []string
	Terms        []termRow
	HasStability bool
	Residuals    *residualsSection
	Core         []figure
	Rows         []chartRow
	Omitted      int
	Scores       []scoresSection
	Progress     []figure
}

// termRow is a component in the table that opens a page.
type termRow struct {
	Component
	Doubts []string
}

// chartRow is a row of charts on the page, for one component of a CP model or for one mode of a Tucker model.
type chartRow struct {
	Title   string
	Term    *termRow
	Figures []figure
}

type residualsSection struct {
	Name       string
	Explained  string
	Modes      []outliers
	Cells      []Cell
	ByDeviance bool
}

// Page returns the report on a model as a self-contained HTML file. examined has the model's residuals, or is nil if the tensor is
// not available.
func (s Subject) Page(run Run, examined *Examined) ([]byte, error) {
	parts, shares := s.topOfColumns(shownBars), s.shares(run)
	found := s.diagnose(run)
	page := modelPage{
		heading: heading{Title: run.Title, Facts: run.Facts, Warnings: found.warnings}, Tucker: s.Model.Kind() == model.KindTucker,
		Parafac2: s.Varying != nil, Counts: run.Counts, Incomplete: run.Incomplete, OnObserved: run.OnObserved != nil, Checks: found.checks,
		Unshown: run.Unshown, Progress: progressFigures(run.Trace),
	}
	if run.Fit != nil {
		page.Explained = explainedBy(*run.Fit)
	}
	components := s.components(parts, shares, run)
	for i, component := range components[:min(len(components), shownCharts/len(parts))] {
		page.Terms = append(page.Terms, termRow{component, found.doubts[i]})
		page.HasStability = component.Stability != nil
	}
	if examined != nil {
		page.Residuals = examined.residualsSection()
	}

	plotters := make([]modePlotter, len(parts))
	s.For(len(plotters), func(_, mode int) { plotters[mode] = s.newModePlotter(mode, s.squaresOf(examined, mode)) })
	for _, plotter := range plotters {
		if plotter.scores != nil {
			page.Scores = append(page.Scores, plotter.scoresSection())
		}
	}
	if page.Tucker {
		page.Core = s.coreGrids(shares)
		page.Rows, page.Omitted = s.columnRows(plotters, parts, shares)
	} else {
		page.Rows = s.componentRows(plotters, page.Terms)
		s.addCoupledCharts(page.Rows)
		page.Omitted = len(components) - len(page.Terms)
	}
	return render("model.html", page)
}

// squaresOf returns the sum of squares of each slice of the data in a mode. It returns nil if there is no data, or if the data's
// slices do not correspond one to one to the model's rows.
func (s Subject) squaresOf(examined *Examined, mode int) []float64 {
	if examined == nil || !slices.Equal(model.Dims(examined.Model), model.Dims(s.Model)) ||
		!slices.Equal(examined.Labels[mode].Names, s.Labels[mode].Names) {
		return nil
	}
	return examined.Modes[mode].Squares
}

// explainedBy formats the share of the data's sum of squares that a model with the given fit explains, which is 1 − (1 − fit)².
func explainedBy(fit float64) string { return Percent(max(0, 1-(1-fit)*(1-fit))) }

func (x Examined) residualsSection() *residualsSection {
	part := &residualsSection{Name: x.Name, Explained: explainedBy(x.Fit), Modes: make([]outliers, len(x.Modes)), Cells: x.cells(), ByDeviance: x.byDeviance()}
	x.For(len(x.Modes), func(_, mode int) { part.Modes[mode] = x.outliers(mode) })
	return part
}

func (s Subject) componentRows(plotters []modePlotter, terms []termRow) []chartRow {
	rows := make([]chartRow, len(terms))
	s.For(len(rows), func(_, i int) {
		rows[i] = chartRow{Title: fmt.Sprint("Component ", i+1), Term: &terms[i]}
		for mode, part := range terms[i].Modes {
			image := plotters[mode].draw(fmt.Sprintf("%s, component %d", part.Title, i+1), part)
			rows[i].Figures = append(rows[i].Figures, figure{image, fmt.Sprintf("component-%d-mode-%d", i+1, mode+1)})
		}
	})
	return rows
}

// progressFigures plots the fit, or the log-likelihood if the loss has one, against time. It returns nil if there is no trace.
func progressFigures(trace []algo.Check) []figure {
	if len(trace) == 0 {
		return nil
	}
	plot := chart.Plot{Title: "Fit against time", XAxis: chart.Axis{Name: "seconds of solving"}, Height: plotHeight}
	hasLikelihood := trace[len(trace)-1].LogLikelihood != nil
	for _, check := range trace {
		value := check.Fit
		if hasLikelihood && check.LogLikelihood == nil {
			continue // an opening round, of another loss
		} else if hasLikelihood {
			plot.Title, value = "Log-likelihood against time", *check.LogLikelihood
		}
		plot.X = append(plot.X, check.Seconds)
		plot.Y = append(plot.Y, value)
	}
	return []figure{{plot.Draw(), "progress"}}
}
