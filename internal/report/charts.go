package report

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"tensorcp/internal/linalg"
)

// The small charts are written by hand: a page has hundreds, and one from the plotting library is ten times the size.

const (
	// A mode without labels of at most shortMode rows is drawn whole.
	shortMode = 30
	// A line has lineWidth steps across, and is lineHeight high.
	lineWidth, lineHeight = 240, 60
	// smoothness is the correlation of neighbouring rows above which a mode without labels counts as ordered.
	smoothness = 0.8
)

// chart is one mode of one component: a line, or else bars.
type chart struct {
	Title string
	Line  *line
	Bars  []bar
}

type line struct {
	Points            string
	Zero              float64
	First, Last, Peak string
}

type bar struct {
	Label   string
	Value   float64
	Percent int
}

// scaleLabel matches numbers, dates and times, perhaps with a unit.
var scaleLabel = regexp.MustCompile(`^[-+]?\d[\d\-/:.,TZW +]*\pL{0,3}$`)

// drawnAsLine reports whether a mode has an order that a line can show. Without labels, a short one may.
func (s Subject) drawnAsLine(mode int, factor linalg.Matrix) bool {
	switch names := s.Labels[mode].Names; {
	case factor.Rows <= 2:
		return false
	case names != nil:
		return !slices.ContainsFunc(names[:factor.Rows], func(name string) bool { return !scaleLabel.MatchString(name) })
	}
	// The columns have unit norm, so this is the mean correlation.
	return factor.Rows <= shortMode || s.Inner(factor.Slice(1, factor.Rows), factor.Slice(0, factor.Rows-1))/float64(factor.Cols) > smoothness
}

// lineOf draws a column. Where rows outnumber the steps, each step shows the least and the greatest of its rows.
func (s Subject) lineOf(mode int, factor linalg.Matrix, part Mode) *line {
	steps := min(factor.Rows, lineWidth)
	lows := slices.Repeat([]float64{math.Inf(1)}, steps)
	highs := slices.Repeat([]float64{math.Inf(-1)}, steps)
	for row := range factor.Rows {
		step := row * steps / factor.Rows
		value := factor.At(row, part.Column-1)
		lows[step] = min(lows[step], value)
		highs[step] = max(highs[step], value)
	}
	bottom := min(0, slices.Min(lows))
	top := max(0, slices.Max(highs))
	height := func(value float64) float64 { return math.Round(10*lineHeight*(top-value)/(top-bottom)) / 10 }
	var points strings.Builder
	for step, low := range lows {
		x := math.Round(10*float64(step*lineWidth)/float64(steps-1)) / 10
		fmt.Fprintf(&points, "%g,%g ", x, height(low))
		if highs[step] != low {
			fmt.Fprintf(&points, "%g,%g ", x, height(highs[step]))
		}
	}
	return &line{
		Points: points.String(),
		Zero:   height(0),
		First:  s.label(mode, 0),
		Last:   s.label(mode, factor.Rows-1),
		Peak:   part.Top[0].Label,
	}
}

func barsOf(part Mode) (bars []bar) {
	for _, entry := range part.Top {
		bars = append(bars, bar{Label: entry.Label, Value: entry.Value, Percent: int(100 * math.Abs(entry.Value/part.Top[0].Value))})
	}
	return bars
}
