package report

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"math"
	"unicode"

	"gonum.org/v1/plot/plotter"

	"tensorcp/internal/algo"
	"tensorcp/internal/model"
)

//go:embed templates/*.html
var templates embed.FS

// shownComponents and shownBars keep a page small at any rank.
const shownComponents, shownBars = 100, 7

// Fact is a line of a page's summary.
type Fact struct{ Name, Value string }

// Run is what is known of how a model was made.
type Run struct {
	Title string
	Facts []Fact
	Trace []algo.Check
	Stop  algo.Stop
}

// heading is the top of every page.
type heading struct {
	Title    string
	Facts    []Fact
	Warnings []string
	Figures  []figure
}

type modelPage struct {
	heading
	Tucker  bool
	Rows    []componentRow
	Omitted int
}

type componentRow struct {
	Component
	Charts []chart
}

func render[T modelPage | sweepPage](name string, page T) ([]byte, error) {
	parsed, err := template.ParseFS(templates, "templates/*.html")
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	err = parsed.ExecuteTemplate(&text, name, page)
	// The template has made markup harmless. Control characters become their pictures, so that printing the file is too.
	return bytes.Map(func(r rune) rune {
		switch {
		case r < ' ' && r != '\n':
			return '\u2400' + r
		case unicode.IsControl(r) && r != '\n':
			return unicode.ReplacementChar
		}
		return r
	}, text.Bytes()), err
}

// Page returns the report of a model as one HTML file that needs no other.
func (s Subject) Page(run Run) (text []byte, err error) {
	components := s.Components(shownBars)
	page := modelPage{
		heading: heading{Title: run.Title, Facts: run.Facts, Warnings: s.Warnings(run.Stop)},
		Tucker:  s.Model.Kind() == model.KindTucker, Omitted: max(0, len(components)-shownComponents),
	}
	page.Figures, err = figures(progressCurve(run.Trace), weightCurve(components))
	if err != nil {
		return nil, err
	}
	_, factors := s.Model.Parts()
	page.Rows = make([]componentRow, min(len(components), shownComponents))
	for i := range page.Rows {
		page.Rows[i] = componentRow{components[i], make([]chart, len(factors))}
	}
	for mode, factor := range factors {
		asLine := s.drawnAsLine(mode, factor)
		s.For(len(page.Rows), func(_, i int) {
			part := page.Rows[i].Modes[mode]
			c := &page.Rows[i].Charts[mode]
			c.Title = part.Name
			if page.Tucker {
				c.Title += fmt.Sprint(", column ", part.Column)
			}
			if asLine {
				c.Line = s.lineOf(mode, factor, part)
			} else {
				c.Bars = barsOf(part)
			}
		})
	}
	return render("model.html", page)
}

// progressCurve plots what the run has raised.
func progressCurve(trace []algo.Check) curve {
	c := curve{title: "Fit against time", x: "seconds of solving", y: "fit"}
	for _, check := range trace {
		point := plotter.XY{X: check.Seconds, Y: check.Fit}
		if check.LogLikelihood != nil {
			c.title = "Log-likelihood against time"
			c.y = "log-likelihood"
			point.Y = *check.LogLikelihood
		}
		c.points = append(c.points, point)
	}
	return c
}

// weightCurve plots the weights, in a unit of their own if they are too large or small for an axis.
func weightCurve(components []Component) curve {
	c := curve{title: "Weights", x: "component", y: "weight", whole: true}
	unit := 1.0
	largest := 0.0
	for _, component := range components {
		largest = max(largest, math.Abs(component.Weight))
	}
	if power := math.Floor(math.Log10(largest)); math.Abs(power) > 4 && math.Abs(power) < 400 {
		unit = math.Pow(10, power)
		c.y = fmt.Sprintf("weight / 1e%g", power)
	}
	for _, component := range components {
		c.points = append(c.points, plotter.XY{X: float64(component.Number), Y: math.Abs(component.Weight) / unit})
	}
	c.top = largest / unit
	return c
}
