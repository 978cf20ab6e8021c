// Package chart draws small SVG images: bar charts, plots and grids. It knows nothing of models.
//
// It writes the SVG itself, because a page holds hundreds of images, each twice, and the images of gonum/plot are about ten times as
// large.
package chart

import (
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"html/template"
	"math"
	"strconv"
	"strings"

	"tensorcp/internal/io/label"
)

// The colours. The blue and the orange can be told apart in greyscale, and by colour-blind readers.
const (
	blue, orange         = "#1f62a6", "#c2570c"
	paleBlue, paleOrange = "#b9d6f2", "#f6c9ad"
	muted, faint         = "#59636f", "#dde2e8"
)

const (
	// usualWidth is the width of an image that does not ask for another. A line of text is lineHeight high, and a letter is about letterWidth wide.
	usualWidth, lineHeight, letterWidth = 300, 15, 6.6
	margin                              = 4
)

// Image is a finished chart, in two forms. All text in both forms is escaped.
type Image struct {
	// Inline is the SVG element for a page, and File is the same image as a data URL for a download link.
	Inline template.HTML
	File   template.URL
}

// canvas gathers the elements of an image, from the top down.
type canvas struct {
	body  strings.Builder
	title string
	width float64
	// y is the vertical position down to which the canvas has been filled.
	y float64
}

func newCanvas(title, note string, width float64) *canvas {
	c := &canvas{width: width, title: label.Printable(title), y: lineHeight}
	c.text(margin, c.y-3, `font-weight="bold"`, shortened(title, 0.8*width))
	if note != "" {
		c.y += lineHeight
		c.text(margin, c.y-4, `fill="`+muted+`"`, shortened(note, 1.05*width))
	}
	c.y += 2
	return c
}

// shortened cuts text to fit about the width room.
func shortened(text string, room float64) string {
	return label.Shorten([]string{text}, int(room/letterWidth))[0]
}

func widthOf(text string) float64 { return letterWidth * float64(label.Width(text)) }

func escaped(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // a strings.Builder cannot fail
	return out.String()
}

// coordinate formats an SVG coordinate, rounded to one decimal place.
func coordinate(x float64) string { return strconv.FormatFloat(math.Round(10*x)/10+0, 'f', -1, 64) }

// text draws text, which must already be printable. Each call makes its own element, so that right-to-left text in one label cannot
// reorder another.
func (c *canvas) text(x, y float64, attributes, text string) {
	fmt.Fprintf(&c.body, `<text x="%s" y="%s" %s>%s</text>`, coordinate(x), coordinate(y), attributes, escaped(text))
}

func (c *canvas) box(x, y, w, h float64, fill string) {
	fmt.Fprintf(&c.body, `<path d="M%s %sh%sv%sH%sz" fill="%s"/>`, coordinate(x), coordinate(y), coordinate(w), coordinate(h), coordinate(x), fill)
}

func (c *canvas) stroke(path, colour string, thickness float64, attributes string) {
	fmt.Fprintf(&c.body, `<path d="%s" fill="none" stroke="%s" stroke-width="%g" %s/>`, path, colour, thickness, attributes)
}

// withTooltip calls draw, and gives what it draws a tooltip with the given text.
func (c *canvas) withTooltip(text string, draw func()) {
	fmt.Fprintf(&c.body, "<g><title>%s</title>", escaped(label.Printable(text)))
	draw()
	c.body.WriteString("</g>")
}

func (c *canvas) image() Image {
	height := math.Ceil(c.y + margin)
	rest := fmt.Sprintf(` viewBox="0 0 %g %g" width="%g" height="%g" role="img" aria-label="%s" font-family="Helvetica,Arial,sans-serif" `+
		`font-size="11" stroke-linecap="round" stroke-linejoin="round">%s</svg>`, c.width, height, c.width, height, escaped(c.title), c.body.String())
	file := `<svg xmlns="http://www.w3.org/2000/svg"` + rest
	return Image{
		Inline: template.HTML("<svg" + rest),
		File:   template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString([]byte(file))),
	}
}
