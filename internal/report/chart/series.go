package chart

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/label"
)

// Colour is one of the colours of Categories or of Ramp, or Grey. The zero value is the usual blue.
type Colour string

// Grey is for points that belong to no group, and Ink is the colour of text.
const (
	Grey Colour = "#aab2bc"
	Ink  Colour = "#1c2430"
)

// Categories returns colours that colour-blind readers can tell apart, after Okabe and Ito.
func Categories() []Colour {
	return []Colour{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#b3a800"}
}

// Ramp returns colours from dark to light, for classes that have an order.
func Ramp() []Colour { return []Colour{"#3b0f70", "#2c6b9e", "#1f9e89", "#7ac143", "#e6b800"} }

// Series is a line, or a set of points. In a line X must increase, and a Y of NaN breaks the line.
type Series struct {
	X, Y    []float64
	Scatter bool
	// Bare leaves out the dots that a line of few points has.
	Bare   bool
	Colour Colour
	// Names, unless it is nil, has a tooltip for each point of a scatter plot. Every point is then drawn, however close to another.
	Names []string
}

// Key is an entry of a legend.
type Key struct {
	Name   string
	Colour Colour
}

func (f *frame) drawSeries(s Series) {
	colour := string(cmp.Or(s.Colour, blue))
	switch {
	case len(s.X) == 0:
	case s.Names != nil:
		radius := 2.0
		if !slices.ContainsFunc(f.Series, func(s Series) bool { return len(s.X) > maxDots }) {
			radius = 2.8
		}
		fmt.Fprintf(&f.body, `<g fill="%s" fill-opacity=".75">`, colour)
		for i, name := range s.Names {
			fmt.Fprintf(&f.body, `<circle cx="%s" cy="%s" r="%g"><title>%s</title></circle>`,
				coordinate(f.xScale.position(s.X[i])), coordinate(f.yScale.position(s.Y[i])), radius, escaped(label.Printable(name)))
		}
		f.body.WriteString("</g>")
	case s.Scatter:
		f.stroke(f.dots(s), colour, 4, `stroke-opacity=".55"`)
	default:
		f.stroke(f.line(s), colour, 1.3, "")
		if len(s.X) <= maxDots && !s.Bare {
			f.stroke(f.dots(s), colour, 3.5, "")
		}
	}
}

// drawLegend lists the keys under the plot, as many on a line as fit.
func (f *frame) drawLegend() {
	const swatch, gap = 10, 10
	x := f.width
	for _, key := range f.Legend {
		name := shortened(key.Name, f.width-2*margin-swatch)
		if x+swatch+widthOf(name) > f.width {
			x, f.y = margin, f.y+lineHeight
		}
		f.stroke(fmt.Sprintf("M%s %sh0", coordinate(x+3), coordinate(f.y-5)), string(key.Colour), 7, "")
		f.text(x+swatch, f.y-1, "", name)
		x += swatch + widthOf(name) + gap
	}
}

// line returns the SVG path through the points. Where several points fall within one unit of width, the path goes only through the
// lowest and the highest.
func (f *frame) line(s Series) string {
	var path strings.Builder
	broken := true
	for first, end := 0, 0; first < len(s.X); first = end {
		x := f.xScale.position(s.X[first])
		top, bottom := math.Inf(1), math.Inf(-1)
		for end = first; end < len(s.X) && (end == first || f.xScale.position(s.X[end]) < x+1); end++ {
			if !math.IsNaN(s.Y[end]) {
				top = min(top, f.yScale.position(s.Y[end]))
				bottom = max(bottom, f.yScale.position(s.Y[end]))
			}
		}
		switch {
		case top > bottom:
		case broken:
			fmt.Fprintf(&path, "M%s %sV%s", coordinate(x), coordinate(bottom), coordinate(top))
		case top == bottom:
			fmt.Fprintf(&path, "L%s %s", coordinate(x), coordinate(top))
		default:
			fmt.Fprintf(&path, "L%s %sV%s", coordinate(x), coordinate(bottom), coordinate(top))
		}
		broken = top > bottom || math.IsNaN(s.Y[end-1]) && end-first <= 2
	}
	return path.String()
}

func (f *frame) dots(s Series) string {
	var path strings.Builder
	taken := make([]bool, (int(f.width)/dotSpacing+1)*(int(f.yScale.from)/dotSpacing+1))
	for i, value := range s.Y {
		if math.IsNaN(value) {
			continue
		}
		x, y := f.xScale.position(s.X[i]), f.yScale.position(value)
		if square := int(y)/dotSpacing*(int(f.width)/dotSpacing+1) + int(x)/dotSpacing; !taken[square] {
			taken[square] = true
			fmt.Fprintf(&path, "M%s %sh0", coordinate(x), coordinate(y))
		}
	}
	return path.String()
}
