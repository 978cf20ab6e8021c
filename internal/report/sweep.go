package report

import (
	"fmt"
	"strconv"
	"strings"

	"gonum.org/v1/plot/plotter"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/fit"
	"tensorcp/internal/algo/rank"
)

// Sweep is the outcome of decompositions at several ranks.
type Sweep struct {
	Ranks []rank.Trial
	rank.Advice
	// Mean is nil if no cells were held out.
	Mean *fit.Held
}

type sweepPage struct {
	heading
	Sweep
	Header []string
	Rows   []sweepRow
}

type sweepRow struct {
	Cells     []string
	Suggested bool
}

func optional(format string, value *float64, absent string) string {
	if value == nil {
		return absent
	}
	return fmt.Sprintf(format, *value)
}

// Table returns the names of the columns, and then a row per rank, for people.
func (s Sweep) Table() [][]string {
	rows := [][]string{{"rank", "fit", "agreement", "core consistency", "rounds", "stop"}}
	for _, t := range s.Ranks {
		consistency := optional("%.0f", t.Consistency, "-")
		if t.Consistency != nil && *t.Consistency < 0 {
			consistency = "under 0"
		}
		rows = append(rows, []string{
			strconv.Itoa(t.Rank),
			fmt.Sprintf("%.6f", t.Fit),
			optional("%.3f", t.Agreement, "-"),
			consistency,
			strconv.Itoa(t.Rounds),
			string(t.Stop),
		})
		addFigures(rows, t.Figures)
	}
	return rows
}

// addFigures adds those that apply to the last row, and their names to the first if it lacks them.
func addFigures(rows [][]string, figures fit.Figures) {
	add := func(name string, value float64) {
		last := len(rows) - 1
		rows[last] = append(rows[last], fmt.Sprintf("%.7g", value))
		if len(rows[0]) < len(rows[last]) {
			rows[0] = append(rows[0], name)
		}
	}
	if figures.LogLikelihood != nil {
		add("log-likelihood", *figures.LogLikelihood)
	}
	if figures.Holdout != nil {
		name, value := figures.Holdout.Figure()
		add("holdout "+name, value)
	}
}

// CSV returns the figures in full. It holds no text of the user's.
func (s Sweep) CSV() []byte {
	var text strings.Builder
	text.WriteString("rank,fit,agreement,core_consistency,rounds,stop\n")
	for _, t := range s.Ranks {
		fmt.Fprintf(&text, "%d,%v,%s,%s,%d,%s\n", t.Rank, t.Fit, optional("%v", t.Agreement, ""), optional("%v", t.Consistency, ""), t.Rounds,
			t.Stop)
	}
	return []byte(text.String())
}

// Page returns the sweep as one HTML file that needs no other.
func (s Sweep) Page(title string, facts []Fact) (text []byte, err error) {
	table := s.Table()
	page := sweepPage{heading: heading{Title: title, Facts: facts}, Sweep: s, Header: table[0]}
	fits := curve{title: "Fit", x: "rank", y: "fit", whole: true}
	agreements := curve{title: "Agreement between starts", x: "rank", y: "mean score against the best", whole: true, top: 1}
	consistencies := curve{title: "Core consistency", x: "rank", y: "percent, cut off at 0", whole: true, top: 100}
	var unfinished []string
	for i, t := range s.Ranks {
		page.Rows = append(page.Rows, sweepRow{table[i+1], t.Rank == s.SuggestedRank})
		fits.points = append(fits.points, plotter.XY{X: float64(t.Rank), Y: t.Fit})
		if t.Agreement != nil {
			agreements.points = append(agreements.points, plotter.XY{X: float64(t.Rank), Y: *t.Agreement})
		}
		if t.Consistency != nil {
			consistencies.points = append(consistencies.points, plotter.XY{X: float64(t.Rank), Y: max(0, *t.Consistency)})
		}
		if t.Stop == algo.StopMaxIters || t.Stop.Early() {
			unfinished = append(unfinished, strconv.Itoa(t.Rank))
		}
	}
	if unfinished != nil {
		page.Warnings = []string{
			fmt.Sprintf("The best run had not converged at rank %s, so the figures there may still change.", strings.Join(unfinished, ", ")),
		}
	}
	page.Figures, err = figures(fits, agreements, consistencies)
	if err != nil {
		return nil, err
	}
	return render("sweep.html", page)
}
