package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/report/chart"
)

// Compared is one of several results that a page compares.
type Compared struct {
	// Name is the result's folder, and Method says how it was made. Tensor is the same for results of the same data.
	Name, Method, Rank, Tensor string
	Fit                        float64
	Rounds                     int
	Stop                       algo.Stop
	// Solving and Total are in seconds.
	Solving, Total float64
	Memory         string
	Trace          []algo.Check
}

type comparisonPage struct {
	heading
	// Wide and Narrow have the same charts, for screens of either kind.
	Wide, Narrow []figure
	Header       []string
	Rows         [][]string
}

// Comparison returns a self-contained HTML page with the fit against time of several results, and a table.
func Comparison(results []Compared) ([]byte, error) {
	const nearShare, wideWidth, wideHeight = 0.99, 720, 280
	page := comparisonPage{heading: heading{Title: fmt.Sprint(len(results), " results compared")}}
	if slices.ContainsFunc(results, func(r Compared) bool { return r.Tensor != results[0].Tensor }) {
		page.Warnings = []string{"These results are not all of the same tensor, or of the same preparation of it, so their fits cannot be compared."}
	} else {
		page.Facts = []Fact{{Name: "Tensor", Value: results[0].Tensor}}
	}
	best := slices.MaxFunc(results, func(a, b Compared) int { return cmp.Compare(a.Fit, b.Fit) }).Fit
	page.Header = []string{"result", "method", "rank", "fit", "rounds", "stop", "time to 99%", "solving", "in all", "peak memory"}
	for _, r := range results {
		near := "never"
		if i := slices.IndexFunc(r.Trace, func(c algo.Check) bool { return c.Fit >= best-(1-nearShare)*math.Abs(best) }); i >= 0 {
			near = fmt.Sprintf("%.3g s", r.Trace[i].Seconds)
		}
		page.Rows = append(page.Rows, []string{
			r.Name, r.Method, r.Rank, fmt.Sprintf("%.6f", r.Fit), fmt.Sprint(r.Rounds), string(r.Stop), near,
			fmt.Sprintf("%.3g s", r.Solving), fmt.Sprintf("%.3g s", r.Total), r.Memory,
		})
	}
	plot := fitAgainstTime(results)
	page.Narrow = []figure{{plot.Draw(), "fit-against-time"}}
	plot.Width, plot.Height = wideWidth, wideHeight
	page.Wide = []figure{{plot.Draw(), "fit-against-time"}}
	return render("comparison.html", page)
}

// fitAgainstTime gives each result a line. If the results outnumber the colours, those of one method and rank share a colour.
// Fits far under the final ones are left out, since they would squeeze the rest together.
func fitAgainstTime(results []Compared) chart.Plot {
	const leastSeconds, wideSpan = 1e-4, 30
	plot, colours := chart.Plot{Title: "Fit against time", XAxis: chart.Axis{Name: "seconds of solving"}, Height: plotHeight}, chart.Categories()
	worst := slices.MinFunc(results, func(a, b Compared) int { return cmp.Compare(a.Fit, b.Fit) }).Fit
	floor, first, last := worst-math.Abs(worst)/2, math.Inf(1), 0.0
	for _, r := range results {
		name := r.Name
		if len(results) > len(colours) {
			name = r.Method + ", rank " + r.Rank
		}
		key := slices.IndexFunc(plot.Legend, func(k chart.Key) bool { return k.Name == name })
		if key < 0 {
			key = len(plot.Legend)
			plot.Legend = append(plot.Legend, chart.Key{Name: name, Colour: colours[key%len(colours)]})
		}
		line := chart.Series{Colour: plot.Legend[key].Colour}
		for _, check := range r.Trace {
			if seconds := max(leastSeconds, check.Seconds); check.Fit >= floor {
				line.X, line.Y, first, last = append(line.X, seconds), append(line.Y, check.Fit), min(first, seconds), max(last, seconds)
			}
		}
		plot.Series = append(plot.Series, line)
	}
	plot.XAxis.Log = last > wideSpan*first
	return plot
}
