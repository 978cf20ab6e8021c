package chart

import (
	"math"

	"tensorcp/internal/io/label"
)

// Bar is one bar of a chart. Value lies between −1 and 1, and Figure is the value as text.
type Bar struct {
	Label, Figure string
	Value         float64
}

// Bars draws a horizontal bar chart, with each label over its bar. The full width always stands for a magnitude of 1, so that charts
// can be compared.
func Bars(title, note string, bars []Bar) Image {
	const figureRoom, room = 50, usualWidth - 2*margin
	c := newCanvas(title, note, usualWidth)
	names := make([]string, len(bars))
	for i, bar := range bars {
		names[i] = bar.Label
	}
	for i, name := range label.Shorten(names, int(math.Floor((room-figureRoom)/letterWidth))) {
		fill := paleBlue
		if bars[i].Value < 0 {
			fill = paleOrange
		}
		c.box(margin, c.y, max(1, room*min(1, math.Abs(bars[i].Value))), lineHeight-1, fill)
		c.y += lineHeight
		draw := func() { c.text(2*margin, c.y-4, "", name) }
		if name == names[i] {
			draw()
		} else {
			c.withTooltip(names[i], draw)
		}
		c.text(usualWidth-2*margin, c.y-4, `text-anchor="end"`, bars[i].Figure)
	}
	return c.image()
}
