package chart

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/label"
)

const (
	// A line of at most maxDots points has a dot at each point.
	maxDots = 40
	// A scatter plot draws at most one point in each square of side dotSpacing, which keeps the image small.
	dotSpacing = 3
	// markLetters is the greatest length of the label of a point.
	markLetters = 18
)

// Plot is a line plot or a scatter plot.
type Plot struct {
	Title, Note  string
	XAxis, YAxis Axis
	// X and Y are the coordinates of the points. In a line plot X must increase, and a Y of NaN breaks the line.
	X, Y    []float64
	Scatter bool
	// Marks name some of the points, the most important first.
	Marks []Mark
	// Reference, if not nil, is a level that is drawn as a dashed horizontal line.
	Reference *Tick
	// Series are further lines or sets of points, each in its own colour. Legend lists the names of the colours under the plot.
	Series []Series
	Legend []Key
	// Height is the height of the plotting area, without the title and the axis labels. Width is that of the image, or 0 for the usual width.
	Height, Width float64
}

// Mark is a named point.
type Mark struct {
	X, Y  float64
	Label string
}

// frame is a plot that is being drawn, with its canvas and the scales of its axes.
type frame struct {
	*canvas
	Plot
	xScale, yScale scale
}

// Draw returns the image.
func (p Plot) Draw() Image {
	if p.Reference != nil {
		p.YAxis.Includes = append(slices.Clip(p.YAxis.Includes), p.Reference.At)
	}
	x, y := slices.Clone(p.X), slices.Clone(p.Y)
	for _, s := range p.Series {
		x, y = append(x, s.X...), append(y, s.Y...)
	}
	f := frame{canvas: newCanvas(p.Title, p.Note, cmp.Or(p.Width, usualWidth)), Plot: p, xScale: newScale(p.XAxis, x), yScale: newScale(p.YAxis, y)}
	f.drawAxes()
	if p.Reference != nil {
		y := f.yScale.position(p.Reference.At)
		f.stroke(f.horizontalLine(y), muted, 1, `stroke-dasharray="3 3"`)
		f.text(f.xScale.to, y+11, `text-anchor="end" fill="`+muted+`"`, p.Reference.Label)
	}
	f.drawSeries(Series{X: p.X, Y: p.Y, Scatter: p.Scatter})
	for _, s := range p.Series {
		f.drawSeries(s)
	}
	f.drawLegend()
	f.drawMarks()
	return f.image()
}

func (f *frame) horizontalLine(y float64) string {
	return fmt.Sprintf("M%s %sH%s", coordinate(f.xScale.from), coordinate(y), coordinate(f.xScale.to))
}

func (f *frame) drawAxes() {
	const unitsPerTick, grey = 16, `fill="` + muted + `" `
	f.yScale.to = f.y + 2*margin
	f.yScale.from = f.yScale.to + f.Height
	ticks := f.yScale.ticks(min(7, f.Height/unitsPerTick))
	left := float64(2 * margin)
	if f.YAxis.Name != "" {
		left += lineHeight
		f.text(-f.yScale.to-f.Height/2, lineHeight-2, grey+`text-anchor="middle" transform="rotate(-90)"`, f.YAxis.Name)
	}
	f.xScale.from = left
	for _, tick := range ticks {
		f.xScale.from = max(f.xScale.from, left+widthOf(tick.Label))
	}
	f.xScale.to = f.width - 2*margin
	var grid strings.Builder
	for _, tick := range ticks {
		y := f.yScale.position(tick.At)
		grid.WriteString(f.horizontalLine(y))
		f.text(f.xScale.from-margin, y+4, grey+`text-anchor="end"`, tick.Label)
	}
	f.stroke(grid.String(), faint, 1, "")

	bottom := f.yScale.from + 3
	if f.y = bottom + lineHeight; f.XAxis.Ticks != nil && len(f.XAxis.Ticks) == 0 {
		f.y = bottom
	}
	marks, taken := f.horizontalLine(bottom), 0.0
	for _, tick := range f.xScale.ticks(7) {
		x, name := f.xScale.position(tick.At), shortened(tick.Label, f.width/2)
		if middle := min(max(x, widthOf(name)/2), f.width-1-widthOf(name)/2); middle-widthOf(name)/2 >= taken {
			marks += fmt.Sprintf("M%s %sv3", coordinate(x), coordinate(bottom))
			f.text(middle, f.y-1, grey+`text-anchor="middle"`, name)
			taken = middle + widthOf(name)/2 + margin
		}
	}
	f.stroke(marks, muted, 0.7, "")
	if f.XAxis.Name != "" {
		f.y += lineHeight - 1
		f.text((f.xScale.from+f.xScale.to)/2, f.y-1, grey+`text-anchor="middle"`, f.XAxis.Name)
	}
}

// labelBox is the area of the image that a label takes.
type labelBox struct{ left, right, y float64 }

func (r labelBox) overlaps(other labelBox) bool {
	return r.left < other.right && other.left < r.right && math.Abs(r.y-other.y) < lineHeight-4
}

// drawMarks highlights each marked point, and puts its label in the first free position beside it. If no position is free, the label
// appears only as a tooltip.
func (f *frame) drawMarks() {
	var names []string
	var taken []labelBox
	for _, mark := range f.Marks {
		x := f.xScale.position(mark.X)
		names = append(names, mark.Label)
		taken = append(taken, labelBox{x - 2, x + 2, f.yScale.position(mark.Y)})
	}
	for i, name := range label.Shorten(names, markLetters) {
		x, y, length := f.xScale.position(f.Marks[i].X), f.yScale.position(f.Marks[i].Y), widthOf(name)
		colour := muted // a point of a series keeps its own colour
		if f.Series == nil {
			colour = orange
			f.withTooltip(names[i], func() { f.stroke(fmt.Sprintf("M%s %sh0", coordinate(x), coordinate(y)), orange, 6, "") })
		}
		var sides []labelBox
		for _, down := range []float64{0, -12, 12} {
			sides = append(sides, labelBox{x + 5, x + 5 + length, y + down}, labelBox{x - 5 - length, x - 5, y + down})
		}
		for side, r := range sides {
			if r.left < f.xScale.from || r.right > f.width || r.y > f.yScale.from || r.y < f.yScale.to-margin || slices.ContainsFunc(taken, r.overlaps) {
				continue
			}
			taken = append(taken, r)
			style := `fill="` + colour + `" stroke="#fff" stroke-width="2.5" paint-order="stroke"`
			if side%2 == 0 {
				f.text(r.left, r.y+4, style, name)
			} else {
				f.text(r.right, r.y+4, style+` text-anchor="end"`, name)
			}
			break
		}
	}
}
