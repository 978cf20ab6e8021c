// Package chart draws small SVG images: bars, plots and grids. It knows no model.
//
// They are written here because a page has hundreds, each twice, and gonum/plot's are about ten times the size.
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

// The colours. The two inks stay apart in grey, and for the colour-blind.
const (
	ink, otherInk   = "#1f62a6", "#c2570c"
	wash, otherWash = "#b9d6f2", "#f6c9ad"
	muted, faint    = "#59636f", "#dde2e8"
)

const (
	// width is that of every image, and a line of text is lineHeight high, with letters about letterWidth wide.
	width, lineHeight, letterWidth = 300, 15, 6.6
	margin                         = 4
)

// Image is a chart. Text is escaped in both of its forms.
type Image struct {
	// Inline goes into a page, and File is the same as a link to be saved.
	Inline template.HTML
	File   template.URL
}

// canvas gathers the elements of an image, from the top down.
type canvas struct {
	body  strings.Builder
	title string
	// y is how far down it is filled.
	y float64
}

func newCanvas(title, note string) *canvas {
	c := &canvas{title: label.Printable(title), y: lineHeight}
	c.text(margin, c.y-3, `font-weight="bold"`, fitted(title, 0.8*width))
	if note != "" {
		c.y += lineHeight
		c.text(margin, c.y-4, `fill="`+muted+`"`, fitted(note, 1.05*width))
	}
	c.y += 2
	return c
}

// fitted shortens text to about so many units of width.
func fitted(text string, room float64) string {
	return label.Shorten([]string{text}, int(room/letterWidth))[0]
}

func widthOf(text string) float64 { return letterWidth * float64(label.Width(text)) }

func escaped(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // a strings.Builder cannot fail
	return out.String()
}

// short writes a coordinate to a tenth.
func short(x float64) string { return strconv.FormatFloat(math.Round(10*x)/10+0, 'f', -1, 64) }

// text draws printable text. Each has an element of its own, so that none can reorder another.
func (c *canvas) text(x, y float64, attributes, text string) {
	fmt.Fprintf(&c.body, `<text x="%s" y="%s" %s>%s</text>`, short(x), short(y), attributes, escaped(text))
}

func (c *canvas) box(x, y, w, h float64, fill string) {
	fmt.Fprintf(&c.body, `<path d="M%s %sh%sv%sH%sz" fill="%s"/>`, short(x), short(y), short(w), short(h), short(x), fill)
}

func (c *canvas) stroke(path, colour string, thickness float64, attributes string) {
	fmt.Fprintf(&c.body, `<path d="%s" fill="none" stroke="%s" stroke-width="%g" %s/>`, path, colour, thickness, attributes)
}

// explained draws something with a text that a pointer brings up.
func (c *canvas) explained(text string, draw func()) {
	fmt.Fprintf(&c.body, "<g><title>%s</title>", escaped(label.Printable(text)))
	draw()
	c.body.WriteString("</g>")
}

func (c *canvas) image() Image {
	height := math.Ceil(c.y + margin)
	rest := fmt.Sprintf(` viewBox="0 0 %d %g" width="%d" height="%g" role="img" aria-label="%s" font-family="Helvetica,Arial,sans-serif" `+
		`font-size="11" stroke-linecap="round" stroke-linejoin="round">%s</svg>`, width, height, width, height, escaped(c.title), c.body.String())
	file := `<svg xmlns="http://www.w3.org/2000/svg"` + rest
	return Image{
		Inline: template.HTML("<svg" + rest),
		File:   template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString([]byte(file))),
	}
}
