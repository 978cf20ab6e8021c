package report

import (
	"bytes"
	"encoding/base64"
	"html/template"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

var ink = color.RGBA{R: 0x1f, G: 0x62, B: 0xa6, A: 0xff}

// figure is a plot with axes, as an image that needs no request.
type figure struct {
	Title  string
	Source template.URL
}

// curve describes a figure of one series.
type curve struct {
	title, x, y string
	points      plotter.XYs
	// whole puts ticks of the x axis only at whole numbers.
	whole bool
	// top, if positive, makes the y axis run from 0 to there.
	top float64
}

// figures draws the curves that have points.
func figures(curves ...curve) (drawn []figure, err error) {
	for _, c := range curves {
		if len(c.points) == 0 {
			continue
		}
		source, err := c.draw()
		if err != nil {
			return nil, err
		}
		drawn = append(drawn, figure{Title: c.title, Source: source})
	}
	return drawn, nil
}

func (c curve) draw() (template.URL, error) {
	const mostDots = 60
	line, dots, err := plotter.NewLinePoints(c.points)
	if err != nil {
		return "", err
	}
	line.Color = ink
	line.Width = 1.5
	dots.Color = ink
	dots.Shape = draw.CircleGlyph{}
	dots.Radius = 2
	p := plot.New()
	grid := plotter.NewGrid()
	grid.Vertical.Color = nil
	grid.Horizontal.Color = color.Gray{Y: 225}
	p.Add(grid, line)
	if len(c.points) <= mostDots {
		p.Add(dots)
	}
	p.X.Label.Text = c.x
	p.Y.Label.Text = c.y
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font.Variant = "Sans"
		axis.Tick.Label.Font.Variant = "Sans"
		axis.Label.TextStyle.Font.Size = 10
		axis.Tick.Label.Font.Size = 9
	}
	p.X.Tick.Marker = roundTicks{whole: c.whole}
	p.Y.Tick.Marker = roundTicks{}
	if c.top > 0 {
		p.Y.Min = min(0, p.Y.Min)
		p.Y.Max = c.top
	}
	canvas := vgsvg.New(12*vg.Centimeter, 6.5*vg.Centimeter)
	p.Draw(draw.Crop(draw.New(canvas), 2, -8, 2, -6))
	var image bytes.Buffer
	_, err = canvas.WriteTo(&image)
	return template.URL(
		"data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(image.Bytes())), err // the image holds no text of the user's
}

// roundTicks marks about five multiples of 1, 2 or 5 times a power of ten.
type roundTicks struct{ whole bool }

func (r roundTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/7)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > 7 {
			step *= factor
		}
	}
	if r.whole {
		step = max(1, step)
	}
	for i, first := 0.0, math.Ceil(low/step); i <= 7 && (first+i)*step <= high; i++ {
		ticks = append(ticks, plot.Tick{Value: (first + i) * step, Label: strconv.FormatFloat((first+i)*step, 'g', 10, 64)})
	}
	return ticks
}
