package chart_test

import (
	"encoding/base64"
	"encoding/xml"
	"math"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/report/chart"
	"tensorcp/internal/testkit"
)

type svg struct {
	XMLName xml.Name `xml:"http://www.w3.org/2000/svg svg"`
	Texts   []string `xml:"text"`
	Paths   []struct {
		D     string `xml:"d,attr"`
		Width string `xml:"stroke-width,attr"`
	} `xml:"path"`
}

// saved parses the downloadable form of an image. It fails the test unless the SVG is well formed and all its coordinates are
// finite.
func saved(t *testing.T, image chart.Image) (s svg) {
	t.Helper()
	_, encoded, _ := strings.Cut(string(image.File), "base64,")
	file := testkit.Must(base64.StdEncoding.DecodeString(encoded))
	testkit.Check(t, xml.Unmarshal(file, &s))
	if text := string(file); strings.Contains(text, "NaN") || strings.Contains(text, "Inf") || strings.ContainsAny(text, "\x1b\u200f\u202e") {
		t.Errorf("got %s", text)
	}
	return s
}

func TestAnyLabelStaysTextInASavedChart(t *testing.T) {
	const odd = "<b>&\"\x1b\xff\uffff\u200f\u202e"
	for _, image := range []chart.Image{
		chart.Bars("<b>", odd, []chart.Bar{{Label: odd, Value: -0.5}, {Label: strings.Repeat(odd, 9)}}),
		chart.Grid("<b>", "", odd, odd, [][]float64{{0, 0}, {0, 0}}),
		chart.Plot{Title: "<b>", X: []float64{1}, Y: []float64{1}, Marks: []chart.Mark{{X: 1, Y: 1, Label: odd}}, Height: 80}.Draw(),
	} {
		if s := saved(t, image); s.Texts[0] != "<b>" || strings.Contains(string(image.Inline), "<b>") {
			t.Errorf("got %s", image.Inline)
		}
	}
}

func TestALineHasAScaleAndBreaksAtAGap(t *testing.T) {
	s := saved(t, chart.Plot{X: []float64{10, 11, 12, 13, 14}, Y: []float64{0, 0.4, math.NaN(), 0.2, 0.1}, Height: 80}.Draw())
	if !slices.Contains(s.Texts, "0.4") || !slices.Contains(s.Texts, "12") {
		t.Errorf("the ticks are %q", s.Texts)
	}
	pieces := 0
	for _, path := range s.Paths {
		if path.Width == "1.3" {
			pieces += strings.Count(path.D, "M")
		}
	}
	if pieces != 2 {
		t.Errorf("the line has %d pieces", pieces)
	}
}

func TestAnyRangeCanBeDrawn(t *testing.T) {
	for _, values := range [][]float64{{0, 0}, {5, 5}, {-1e308, 1e308}, {1e-320, 2e-320}, {1, 1 + 1e-15}, {math.NaN(), math.NaN()}} {
		for _, scatter := range []bool{false, true} {
			saved(t, chart.Plot{X: []float64{1, 1}, Y: values, Scatter: scatter, Height: 80}.Draw())
		}
	}
}

func TestAMillionPointsMakeASmallImage(t *testing.T) {
	p := chart.Plot{Height: 140}
	for i := range 1_000_000 {
		p.X = append(p.X, float64(i))
		p.Y = append(p.Y, math.Sin(float64(i)))
	}
	for _, p.Scatter = range []bool{false, true} {
		if size := len(p.Draw().Inline); size > 80_000 {
			t.Errorf("%d bytes", size)
		}
	}
}
