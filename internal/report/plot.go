package report

import (
	"bytes"
	"encoding/base64"
	"html/template"
	"image/color"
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
	// whole puts ticks of the x axis only at whole numbers, and fromZero starts the y axis there.
	whole, fromZero bool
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
	line.Color, line.Width, dots.Color, dots.Shape, dots.Radius = ink, 1.5, ink, draw.CircleGlyph{}, 2
	p, grid := plot.New(), plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, color.Gray{Y: 225}
	if p.Add(grid, line); len(c.points) <= mostDots {
		p.Add(dots)
	}
	p.X.Label.Text, p.Y.Label.Text = c.x, c.y
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font.Variant, axis.Tick.Label.Font.Variant = "Sans", "Sans"
		axis.Label.TextStyle.Font.Size, axis.Tick.Label.Font.Size = 10, 9
	}
	if c.whole {
		p.X.Tick.Marker = plot.TickerFunc(wholeTicks)
	}
	if c.fromZero {
		p.Y.Min = min(0, p.Y.Min)
	}
	canvas := vgsvg.New(12*vg.Centimeter, 6.5*vg.Centimeter)
	p.Draw(draw.Crop(draw.New(canvas), 2, -8, 2, -6))
	var image bytes.Buffer
	_, err = canvas.WriteTo(&image)
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(image.Bytes())), err //nolint:gosec // the image holds no text of the user's
}

func wholeTicks(low, high float64) (ticks []plot.Tick) {
	step := 1
	for i := 0; (high-low)/float64(step) > 12; i++ {
		step = step * []int{4, 5, 4}[i%3] / 2 // 1, 2, 5, 10, ...
	}
	for x := (int(low) + step - 1) / step * step; float64(x) <= high; x += step {
		ticks = append(ticks, plot.Tick{Value: float64(x), Label: strconv.Itoa(x)})
	}
	return ticks
}
