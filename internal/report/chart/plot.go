package chart

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/label"
)

const (
	// A line of at most mostDots points has a dot at each.
	mostDots = 40
	// Of a scatter's points, one is drawn in each square of this side.
	dotSpacing = 3
	// markLetters is the longest label of a point.
	markLetters = 18
)

// Plot is points on two axes.
type Plot struct {
	Title, Note string
	Across, Up  Axis
	// X and Y are the points. In a line X rises, and a Y of NaN is a gap.
	X, Y    []float64
	Scatter bool
	// Marks name some of the points, the most important first.
	Marks []Mark
	// Rule, if not nil, is a level to compare with.
	Rule *Tick
	// Height is that of the area between the axes.
	Height float64
}

// Mark is a named point.
type Mark struct {
	X, Y  float64
	Label string
}

// frame is a plot on a canvas.
type frame struct {
	*canvas
	Plot
	across, up scale
}

// Draw returns the image.
func (p Plot) Draw() Image {
	if p.Rule != nil {
		p.Up.Spans = append(slices.Clip(p.Up.Spans), p.Rule.At)
	}
	f := frame{canvas: newCanvas(p.Title, p.Note), Plot: p, across: newScale(p.Across, p.X), up: newScale(p.Up, p.Y)}
	f.drawAxes()
	if p.Rule != nil {
		y := f.up.place(p.Rule.At)
		f.stroke(f.level(y), muted, 1, `stroke-dasharray="3 3"`)
		f.text(f.across.to, y+11, `text-anchor="end" fill="`+muted+`"`, p.Rule.Label)
	}
	if p.Scatter {
		f.stroke(f.dots(), ink, 4, `stroke-opacity=".55"`)
	} else {
		f.stroke(f.line(), ink, 1.3, "")
	}
	if !p.Scatter && len(p.X) <= mostDots {
		f.stroke(f.dots(), ink, 3.5, "")
	}
	f.drawMarks()
	return f.image()
}

func (f *frame) level(y float64) string {
	return fmt.Sprintf("M%s %sH%s", short(f.across.from), short(y), short(f.across.to))
}

func (f *frame) drawAxes() {
	const unitsPerTick, grey = 16, `fill="` + muted + `" `
	f.up.to = f.y + 2*margin
	f.up.from = f.up.to + f.Height
	ticks := f.up.ticks(min(7, f.Height/unitsPerTick))
	left := float64(2 * margin)
	if f.Up.Name != "" {
		left += lineHeight
		f.text(-f.up.to-f.Height/2, lineHeight-2, grey+`text-anchor="middle" transform="rotate(-90)"`, f.Up.Name)
	}
	f.across.from = left
	for _, tick := range ticks {
		f.across.from = max(f.across.from, left+widthOf(tick.Label))
	}
	f.across.to = width - 2*margin
	var grid strings.Builder
	for _, tick := range ticks {
		y := f.up.place(tick.At)
		grid.WriteString(f.level(y))
		f.text(f.across.from-margin, y+4, grey+`text-anchor="end"`, tick.Label)
	}
	f.stroke(grid.String(), faint, 1, "")

	bottom := f.up.from + 3
	f.y = bottom + lineHeight
	marks, taken := f.level(bottom), 0.0
	for _, tick := range f.across.ticks(7) {
		x, name := f.across.place(tick.At), fitted(tick.Label, width/2)
		if middle := min(max(x, widthOf(name)/2), width-1-widthOf(name)/2); middle-widthOf(name)/2 >= taken {
			marks += fmt.Sprintf("M%s %sv3", short(x), short(bottom))
			f.text(middle, f.y-1, grey+`text-anchor="middle"`, name)
			taken = middle + widthOf(name)/2 + margin
		}
	}
	f.stroke(marks, muted, 0.7, "")
	if f.Across.Name != "" {
		f.y += lineHeight - 1
		f.text((f.across.from+f.across.to)/2, f.y-1, grey+`text-anchor="middle"`, f.Across.Name)
	}
}

// line returns the path through the points. Where several share a unit of width, it goes through the least and the greatest.
func (f *frame) line() string {
	var path strings.Builder
	broken := true
	for first, end := 0, 0; first < len(f.X); first = end {
		x := f.across.place(f.X[first])
		top, bottom := math.Inf(1), math.Inf(-1)
		for end = first; end < len(f.X) && (end == first || f.across.place(f.X[end]) < x+1); end++ {
			if !math.IsNaN(f.Y[end]) {
				top = min(top, f.up.place(f.Y[end]))
				bottom = max(bottom, f.up.place(f.Y[end]))
			}
		}
		switch {
		case top > bottom:
		case broken:
			fmt.Fprintf(&path, "M%s %sV%s", short(x), short(bottom), short(top))
		case top == bottom:
			fmt.Fprintf(&path, "L%s %s", short(x), short(top))
		default:
			fmt.Fprintf(&path, "L%s %sV%s", short(x), short(bottom), short(top))
		}
		broken = top > bottom || math.IsNaN(f.Y[end-1]) && end-first <= 2
	}
	return path.String()
}

func (f *frame) dots() string {
	var path strings.Builder
	taken := make([]bool, (width/dotSpacing+1)*(int(f.up.from)/dotSpacing+1))
	for i, value := range f.Y {
		if math.IsNaN(value) {
			continue
		}
		x, y := f.across.place(f.X[i]), f.up.place(value)
		if square := int(y)/dotSpacing*(width/dotSpacing+1) + int(x)/dotSpacing; !taken[square] {
			taken[square] = true
			fmt.Fprintf(&path, "M%s %sh0", short(x), short(y))
		}
	}
	return path.String()
}

// room is a part of the image that a label takes.
type room struct{ left, right, y float64 }

func (r room) meets(other room) bool {
	return r.left < other.right && other.left < r.right && math.Abs(r.y-other.y) < lineHeight-4
}

// drawMarks names each point on the first side of it that is free. One that has none is only explained.
func (f *frame) drawMarks() {
	var names []string
	var taken []room
	for _, mark := range f.Marks {
		x := f.across.place(mark.X)
		names = append(names, mark.Label)
		taken = append(taken, room{x - 2, x + 2, f.up.place(mark.Y)})
	}
	for i, name := range label.Shorten(names, markLetters) {
		x, y, length := f.across.place(f.Marks[i].X), f.up.place(f.Marks[i].Y), widthOf(name)
		f.explained(names[i], func() { f.stroke(fmt.Sprintf("M%s %sh0", short(x), short(y)), otherInk, 6, "") })
		var sides []room
		for _, down := range []float64{0, -12, 12} {
			sides = append(sides, room{x + 5, x + 5 + length, y + down}, room{x - 5 - length, x - 5, y + down})
		}
		for side, r := range sides {
			if r.left < f.across.from || r.right > width || r.y > f.up.from || r.y < f.up.to-margin || slices.ContainsFunc(taken, r.meets) {
				continue
			}
			taken = append(taken, r)
			style := `fill="` + otherInk + `" stroke="#fff" stroke-width="2.5" paint-order="stroke"`
			if side%2 == 0 {
				f.text(r.left, r.y+4, style, name)
			} else {
				f.text(r.right, r.y+4, style+` text-anchor="end"`, name)
			}
			break
		}
	}
}
