package report

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/residual"
	"tensorcp/internal/report/chart"
)

// A page names so many slices of each mode for their residual, and so many more for their leverage.
const namedForResidual, namedForLeverage = 4, 2

// NamedCells is how many of the worst a page lists.
const NamedCells = 5

// Slice is how a model does on one. Index counts from 1.
type Slice struct {
	Index int    `json:"index"`
	Label string `json:"label"`
	// Residual is squared, and Share is its part in that of the whole tensor.
	Residual float64 `json:"residual"`
	Share    float64 `json:"share"`
	// Unexplained is the residual over the sum of the slice's own squares. It is nil if that is 0.
	Unexplained *float64 `json:"unexplained"`
	Leverage    float64  `json:"leverage"`
}

// Cell is a value of the data beside the model's. Indices count from 1.
type Cell struct {
	Index  []int    `json:"index"`
	Labels []string `json:"labels"`
	Value  float64  `json:"value"`
	Model  float64  `json:"model"`
}

// Worst is where a model fits worst, the very worst first.
type Worst struct {
	Modes  []string  `json:"modes"`
	Slices [][]Slice `json:"slices"`
	Cells  []Cell    `json:"cells"`
	Fit    float64   `json:"fit"`
}

// Examined is a subject with its residuals on a tensor.
type Examined struct {
	Subject
	*residual.Residuals
	// Name is that of the tensor.
	Name string
}

// Worst names so many slices of each mode.
func (x Examined) Worst(top int) (Worst, error) {
	w := Worst{Cells: x.cells(), Fit: x.Fit}
	for mode, sums := range x.Modes {
		worst := x.slices(mode, greatest(sums.Residual, top))
		if math.IsInf(worst[0].Residual, 0) {
			return w, errors.New("a squared residual is beyond the range of float64; divide the tensor's values by a constant")
		}
		w.Modes = append(w.Modes, x.modeTitle(mode))
		w.Slices = append(w.Slices, worst)
	}
	return w, nil
}

// greatest returns the places of the top values, the earlier first among equal ones.
func greatest(values []float64, top int) (places []int) {
	floor := math.Inf(-1)
	trim := func() {
		slices.SortStableFunc(places, func(a, b int) int { return cmp.Compare(values[b], values[a]) })
		places = places[:min(len(places), top)]
	}
	for i, value := range values {
		if value > floor {
			places = append(places, i)
		}
		if len(places) > 2*top {
			trim()
			floor = values[places[top-1]]
		}
	}
	trim()
	return places
}

func (x Examined) slices(mode int, rows []int) (named []Slice) {
	sums := x.Modes[mode]
	total := floats.Sum(sums.Residual)
	for _, row := range rows {
		s := Slice{Index: row + 1, Label: x.label(mode, row), Residual: sums.Residual[row] * x.Scale * x.Scale, Leverage: sums.Leverage[row]}
		if total > 0 {
			s.Share = sums.Residual[row] / total
		}
		if share := sums.Residual[row] / sums.Squares[row]; share <= math.MaxFloat64 {
			s.Unexplained = &share
		}
		named = append(named, s)
	}
	return named
}

func (x Examined) cells() []Cell {
	cells := make([]Cell, len(x.Cells))
	for i, cell := range x.Cells {
		cells[i] = Cell{Value: cell.Value, Model: cell.Model}
		for mode, index := range cell.Index {
			cells[i].Index = append(cells[i].Index, int(index)+1)
			cells[i].Labels = append(cells[i].Labels, x.label(mode, int(index)))
		}
	}
	return cells
}

// Missed writes the share of the slice that the model does not explain.
func (s Slice) Missed() string {
	if s.Unexplained == nil {
		return "-"
	}
	return Percent(*s.Unexplained)
}

// outliers is the part of a page on one mode's residuals.
type outliers struct {
	Figure figure
	Named  []Slice
}

func (x Examined) outliers(mode int) outliers {
	const headroom = 1.15 // for the names
	sums := x.Modes[mode]
	rows := greatest(sums.Residual, namedForResidual)
	for _, row := range greatest(sums.Leverage, namedForLeverage) {
		if !slices.Contains(rows, row) {
			rows = append(rows, row)
		}
	}
	percents := make([]float64, len(sums.Residual))
	total := floats.Sum(sums.Residual)
	for row := 0; total > 0 && row < len(percents); row++ {
		percents[row] = 100 * (sums.Residual[row] / total)
	}
	plot := chart.Plot{
		Title: x.modeTitle(mode), X: sums.Leverage, Y: percents, Scatter: true, Height: plotHeight,
		Across: chart.Axis{Name: "leverage", Spans: []float64{0}},
		Up:     chart.Axis{Name: "% of squared residual", Spans: []float64{0, headroom * slices.Max(percents)}},
	}
	for _, row := range rows {
		plot.Marks = append(plot.Marks, chart.Mark{X: plot.X[row], Y: plot.Y[row], Label: x.label(mode, row)})
	}
	return outliers{figure{plot.Draw(), fmt.Sprint("residuals-mode-", mode+1)}, x.slices(mode, rows)}
}
