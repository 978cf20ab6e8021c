package report

import (
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/report/chart"
)

// A chart of a PARAFAC2 model's varying mode has the curves of at most shownCurves slices, and of at most shownPoints points in all.
const shownCurves, shownPoints = 40, 1 << 18

// curves draws one column of each slice's own factor, coloured from the first slice to the last. A slice in which the
// component is next to absent is left out, since its curve is only noise.
func (d modePlotter) curves(title string, column int) chart.Image {
	const leastShare = 0.02
	m, ramp := d.Varying, chart.Ramp()
	_, factors := m.Parts()
	sizes := factors[m.Sliced].Columns(column, column+1).Transposed().Row(0)
	largest := max(slices.Max(sizes), -slices.Min(sizes))
	present := slices.DeleteFunc(linalg.Sequence(m.Slices()), func(slice int) bool { return math.Abs(sizes[slice]) <= leastShare*largest })
	count := min(len(present), shownCurves, max(1, shownPoints/d.factor.Rows))
	plot := chart.Plot{
		Title: title, Note: fmt.Sprintf("%d of %s slices", count, Grouped(m.Slices())), XAxis: d.axis.Axis, YAxis: chart.Axis{Includes: []float64{0}},
		Height: lineHeight,
	}
	for i := range count {
		slice := present[i*(len(present)-1)/max(1, count-1)]
		own := linalg.Build(d.factor.Rows, 1, func(index, _ int) float64 {
			if row, isThere := m.Find(uint32(slice), uint32(index)); isThere {
				return factors[m.Varying].At(row, column)
			}
			return math.NaN()
		})
		series := chart.Series{Bare: true, Colour: ramp[slice*len(ramp)/m.Slices()]}
		series.X, series.Y = d.axis.points(own, 0)
		if plot.Series = append(plot.Series, series); i == 0 || i == count-1 {
			plot.Legend = append(plot.Legend, chart.Key{Name: d.label(m.Sliced, slice), Colour: series.Colour})
		}
	}
	return plot.Draw()
}
