package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/rank"
	"tensorcp/internal/report/chart"
)

// Sweep is the outcome of decompositions at several ranks.
type Sweep struct {
	Ranks []rank.Trial
	rank.Advice
	// Mean is the held-out error of the baseline that predicts the mean everywhere. It is nil if no cells were held out.
	Mean *evaluate.HoldoutScore
	// OnSuggested has the warnings about the model of the suggested rank.
	OnSuggested []string
}

type sweepPage struct {
	heading
	Sweep
	Figures []figure
	Header  []string
	Rows    []sweepRow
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

// Table returns the sweep as a table for people to read: a row of column names, and then a row for each rank.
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
		addFigures(rows, t)
	}
	return rows
}

// addFigures appends the log-likelihood, the held-out error and the score of the halves to the last row, if the run has them. It adds their column names to
// the first row if they are not there yet.
func addFigures(rows [][]string, figures rank.Trial) {
	add := func(name, format string, value float64) {
		last := len(rows) - 1
		rows[last] = append(rows[last], fmt.Sprintf(format, value))
		if len(rows[0]) < len(rows[last]) {
			rows[0] = append(rows[0], name)
		}
	}
	if figures.LogLikelihood != nil {
		add("log-likelihood", "%.7g", *figures.LogLikelihood)
	}
	if figures.Holdout != nil {
		name, value := figures.Holdout.Figure()
		add("holdout "+name, "%.7g", value)
	}
	if figures.SplitHalf != nil {
		add("split half", "%.3f", *figures.SplitHalf)
	}
}

// CSV returns the sweep as CSV, with numbers at full precision. It holds no text from the user, so nothing needs escaping.
func (s Sweep) CSV() []byte {
	var text strings.Builder
	header := "rank,fit,agreement,core_consistency,rounds,stop"
	if s.IsSplit() {
		header += ",split_half"
	}
	text.WriteString(header + "\n")
	for _, t := range s.Ranks {
		fmt.Fprintf(&text, "%d,%v,%s,%s,%d,%s%s\n", t.Rank, t.Fit, optional("%v", t.Agreement, ""), optional("%v", t.Consistency, ""), t.Rounds,
			t.Stop, optional(",%v", t.SplitHalf, ""))
	}
	return []byte(text.String())
}

// IsSplit reports whether two halves of the tensor were compared.
func (s Sweep) IsSplit() bool { return s.Ranks[0].SplitHalf != nil }

// Headline states the suggested rank, with a caveat if the sweep was not conclusive.
func (s Sweep) Headline() string {
	after := map[rank.Verdict]string{
		rank.TryLower: ", but try lower ones", rank.TryHigher: ", but try higher ones", rank.NoStructure: ", but no structure was found",
	}
	return fmt.Sprintf("Suggested rank: %d%s", s.SuggestedRank, after[s.Verdict])
}

// Page returns the report on a sweep as a self-contained HTML file.
func (s Sweep) Page(title string, facts []Fact) ([]byte, error) {
	table := s.Table()
	page := sweepPage{heading: heading{Title: title, Facts: facts}, Sweep: s, Header: table[0], Figures: s.figures()}
	var unfinished []string
	for i, t := range s.Ranks {
		page.Rows = append(page.Rows, sweepRow{table[i+1], t.Rank == s.SuggestedRank})
		if t.Stop == algo.StopMaxIters || t.Stop.Early() {
			unfinished = append(unfinished, strconv.Itoa(t.Rank))
		}
	}
	if unfinished != nil {
		page.Warnings = []string{
			fmt.Sprintf("The best run had not converged at rank %s, so the figures there may still change.", strings.Join(unfinished, ", ")),
		}
	}
	for _, warning := range s.OnSuggested {
		page.Warnings = append(page.Warnings, fmt.Sprintf("Rank %d: %s", s.SuggestedRank, warning))
	}
	return render("sweep.html", page)
}

func (s Sweep) figures() (figures []figure) {
	add := func(name string, plot chart.Plot) {
		if plot.X != nil {
			figures = append(figures, figure{plot.Draw(), name})
		}
	}
	if s.Mean != nil {
		add("holdout", s.holdoutPlot())
	}
	agreement := s.plot("Agreement between starts", func(t rank.Trial) *float64 { return t.Agreement }, 0, 1)
	agreement.Reference = &chart.Tick{At: rank.StableAgreement, Label: "stable"}
	add("agreement", agreement)
	halves := s.plot("Match between the halves", func(t rank.Trial) *float64 { return t.SplitHalf }, 0, 1)
	halves.Reference = &chart.Tick{At: rank.StableHalves, Label: "the same"}
	add("split-half", halves)
	add("fit", s.plot("Fit", func(t rank.Trial) *float64 { return &t.Fit }))
	add("core-consistency", s.plot("Core consistency, cut off at 0", func(t rank.Trial) *float64 {
		if t.Consistency == nil {
			return nil
		}
		return new(max(0, *t.Consistency))
	}, 0, 100))
	return figures
}

func (s Sweep) holdoutPlot() chart.Plot {
	// If the held-out errors span more than this factor, they are drawn on a logarithmic axis.
	const wideSpan = 10
	name, ofMean := s.Mean.Figure()
	plot := s.plot("Held-out "+name, func(t rank.Trial) *float64 {
		_, value := t.Holdout.Figure()
		return &value
	})
	plot.Reference = &chart.Tick{At: ofMean, Label: "the mean"}
	least := min(ofMean, slices.Min(plot.Y))
	plot.YAxis.Log = s.Mean.RMSE != nil && least > 0 && max(ofMean, slices.Max(plot.Y)) > wideSpan*least
	return plot
}

// plot plots a quantity against the rank, and marks the suggested rank. figureOf returns the quantity, or nil for a rank that has
// none. spans has values that the vertical axis must include.
func (s Sweep) plot(title string, figureOf func(rank.Trial) *float64, spans ...float64) chart.Plot {
	plot := chart.Plot{Title: title, XAxis: chart.Axis{Name: "rank", Whole: true}, YAxis: chart.Axis{Includes: spans}, Height: plotHeight}
	for _, t := range s.Ranks {
		value := figureOf(t)
		if value == nil {
			continue
		}
		plot.X = append(plot.X, float64(t.Rank))
		plot.Y = append(plot.Y, *value)
		if t.Rank == s.SuggestedRank && s.Verdict != rank.NoStructure {
			plot.Marks = []chart.Mark{{X: float64(t.Rank), Y: *value, Label: strconv.Itoa(t.Rank)}}
		}
	}
	return plot
}
