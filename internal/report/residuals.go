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

// In each mode, a page names the namedForResidual slices with the largest residual, and the namedForLeverage slices with the largest
// leverage.
const namedForResidual, namedForLeverage = 4, 2

// NamedCells is the number of worst-fitted cells that a page lists.
const NamedCells = 5

// Slice says how well a model fits one slice of the data. Index counts from 1.
type Slice struct {
	Index int    `json:"index"`
	Label string `json:"label"`
	// Residual is the sum of the squared residuals in the slice, and Share is its fraction of that sum over the whole tensor.
	Residual float64 `json:"residual"`
	Share    float64 `json:"share"`
	// Deviance is the sum of the unit deviances under the model's loss, and DevianceShare is its fraction of that sum over the tensor.
	Deviance      float64 `json:"deviance"`
	DevianceShare float64 `json:"deviance_share"`
	// Unexplained is Residual divided by the sum of squares of the slice's data. It is nil if that sum is 0.
	Unexplained *float64 `json:"unexplained"`
	Leverage    float64  `json:"leverage"`
}

// Cell is a value of the data beside the model's. Indices count from 1.
type Cell struct {
	Index  []int    `json:"index"`
	Labels []string `json:"labels"`
	Value  float64  `json:"value"`
	Model  float64  `json:"model"`
	// Deviance is the unit deviance under the model's loss.
	Deviance float64 `json:"deviance"`
}

// Worst lists the slices of each mode, and the cells, that a model fits worst. Each list starts with the worst.
type Worst struct {
	Modes  []string  `json:"modes"`
	Slices [][]Slice `json:"slices"`
	Cells  []Cell    `json:"cells"`
	Fit    float64   `json:"fit"`
	// ByDeviance says that the lists are in the order of a deviance that is not the squared residual.
	ByDeviance bool `json:"-"`
}

// Examined is a model together with its residuals on a tensor.
type Examined struct {
	Subject
	*residual.Residuals
	// Name is the name of the tensor.
	Name string
}

// Worst returns the worst-fitted cells, and the top slices of each mode.
func (x Examined) Worst(top int) (Worst, error) {
	w := Worst{Cells: x.cells(), Fit: x.Fit, ByDeviance: x.byDeviance()}
	for mode := range x.Modes {
		worst := x.slices(mode, greatest(x.Badness(mode), top))
		if slices.ContainsFunc(worst, func(s Slice) bool { return math.IsInf(s.Residual+s.Deviance, 0) }) {
			return w, errors.New("a squared residual is beyond the range of float64; divide the tensor's values by a constant")
		}
		w.Modes = append(w.Modes, x.modeTitle(mode))
		w.Slices = append(w.Slices, worst)
	}
	return w, nil
}

// byDeviance reports whether slices and cells are ordered by a deviance that is not the squared residual.
func (x Examined) byDeviance() bool { return !x.BySquares && !x.Loss.IsQuadratic() }

// greatest returns the indices of the top largest values, in decreasing order of value. Of equal values, the earlier comes first.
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
	total, deviance := floats.Sum(sums.Residual), floats.Sum(sums.Deviance)
	for _, row := range rows {
		s := Slice{Index: row + 1, Label: x.label(mode, row), Residual: sums.Residual[row] * x.Scale * x.Scale, Leverage: sums.Leverage[row]}
		if total > 0 {
			s.Share = sums.Residual[row] / total
		}
		if s.Deviance = x.UnitDeviance(sums.Deviance[row]); deviance > 0 {
			s.DevianceShare = sums.Deviance[row] / deviance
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
		cells[i] = Cell{Value: cell.Value, Model: cell.Model, Deviance: x.UnitDeviance(cell.Deviance)}
		for mode, index := range cell.Index {
			cells[i].Index = append(cells[i].Index, int(index)+1)
			cells[i].Labels = append(cells[i].Labels, x.label(mode, int(index)))
		}
	}
	return cells
}

// Missed formats the share of the slice's sum of squares that the model does not explain.
func (s Slice) Missed() string {
	if s.Unexplained == nil {
		return "-"
	}
	return Percent(*s.Unexplained)
}

// outliers is the part of a page about one mode's residuals: a plot of residual against leverage, and the slices that it names.
type outliers struct {
	Figure figure
	Named  []Slice
}

func (x Examined) outliers(mode int) outliers {
	const headroom = 1.15 // leaves room for labels above the highest point
	sums, badness, name := x.Modes[mode], x.Badness(mode), "% of squared residual"
	if x.byDeviance() {
		name = "% of deviance"
	}
	rows := greatest(badness, namedForResidual)
	for _, row := range greatest(sums.Leverage, namedForLeverage) {
		if !slices.Contains(rows, row) {
			rows = append(rows, row)
		}
	}
	percents := make([]float64, len(badness))
	total := floats.Sum(badness)
	for row := 0; total > 0 && row < len(percents); row++ {
		percents[row] = 100 * (badness[row] / total)
	}
	plot := chart.Plot{
		Title: x.modeTitle(mode), X: sums.Leverage, Y: percents, Scatter: true, Height: plotHeight,
		XAxis: chart.Axis{Name: "leverage", Includes: []float64{0}},
		YAxis: chart.Axis{Name: name, Includes: []float64{0, headroom * slices.Max(percents)}},
	}
	for _, row := range rows {
		plot.Marks = append(plot.Marks, chart.Mark{X: plot.X[row], Y: plot.Y[row], Label: x.label(mode, row)})
	}
	return outliers{figure{plot.Draw(), fmt.Sprint("residuals-mode-", mode+1)}, x.slices(mode, rows)}
}
