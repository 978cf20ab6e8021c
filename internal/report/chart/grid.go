package chart

import (
	"fmt"
	"math"
	"slices"
	"strconv"
)

// Grid draws a matrix of shares as squares, whose areas are proportional to the shares' magnitudes. The rows and columns are
// numbered from 1, and down and across are their titles.
func Grid(title, note, down, across string, shares [][]float64) Image {
	const left, widestCell = 40, 30
	c := newCanvas(title, note, usualWidth)
	cell := min(widestCell, float64(usualWidth-left-margin)/float64(len(shares[0])))
	largest := 0.0
	for _, row := range shares {
		largest = max(largest, slices.Max(row), -slices.Min(row))
	}
	centred := `text-anchor="middle" fill="` + muted + `"`
	c.y += lineHeight
	c.text(left, c.y-4, `fill="`+muted+`"`, shortened(across, usualWidth-left))
	c.y += lineHeight
	for j := range shares[0] {
		c.text(left+(float64(j)+0.5)*cell, c.y-4, centred, strconv.Itoa(j+1))
	}
	height := max(4*lineHeight, cell*float64(len(shares)))
	c.text(-c.y-height/2, lineHeight, centred+` transform="rotate(-90)"`, shortened(down, height+lineHeight))
	for i, row := range shares {
		y := c.y + float64(i)*cell
		c.text(left-10, y+cell/2+4, centred, strconv.Itoa(i+1))
		c.box(left, y, cell*float64(len(row)), cell-1, "#f3f5f8")
		for j, share := range row {
			if side := (cell - 2) * math.Sqrt(math.Abs(share)/largest); side >= 0.5 {
				c.withTooltip(fmt.Sprintf("%.2g%%", 100*share), func() {
					c.box(left+float64(j)*cell+(cell-side)/2, y+(cell-1-side)/2, side, side, blue)
				})
			}
		}
	}
	c.y += height
	return c.image()
}
