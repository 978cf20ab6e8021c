package residual

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/loss"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// mostMargins is the most totals that are formed for one pair of modes. Under a loss of odds every cell must be visited, and there may be
// mostVisited cells.
const mostMargins, mostVisited = 1 << 24, 1 << 27

// Margin is the total of the observed cells that lie both in one slice of a given mode and in one slice of another mode, such as all
// the flights of one day from one airport. An outage shows in such a total, though none of its cells may be surprising alone.
type Margin struct {
	// Slice is of the given mode, and Other is of OtherMode. All three count from 0.
	Slice, OtherMode, Other int
	// Value and Model are the totals of the data and of the model, over Cells cells.
	Value, Model, Cells float64
	// Deviance is the deviance that the cells would have if each had the mean of their values and the mean of the model's. It can be
	// compared with the deviance of a single cell.
	Deviance float64
}

// WorstMargins returns the top margins of a mode's slices that the model fits worst, the worst first. The model must have a row for
// every slice, and be in the units of the input. It leaves out a mode that would have too many totals, and a matrix has none.
func WorstMargins(e linalg.Engine, x tensor.Whole, m model.Model, mode int, l *loss.Loss, top int) (worst []Margin) {
	dims := x.Shape().Dims
	for _, other := range tensor.Others(len(dims), mode) {
		pair := tensor.Project(dims, mode, other)
		if len(dims) == 2 || pair.Combinations() > mostMargins || l.Odds && tensor.Cells(dims) > mostVisited {
			continue
		}
		values, models, cells := totals(e, x, m, pair, l)
		for i, value := range values {
			margin := Margin{Slice: i / dims[other], OtherMode: other, Other: i % dims[other], Value: value, Model: models[i], Cells: cells[i]}
			n, mean := max(1, cells[i]), models[i]/max(1, cells[i])
			if l.Rates {
				mean = max(mean, kernel.LeastRate)
			}
			margin.Deviance = n * l.DevianceUnit * l.Deviance(value/n, l.ForMean(mean))
			if cells[i] > 1 && (len(worst) < top || margin.Deviance > worst[top-1].Deviance) {
				place, _ := slices.BinarySearchFunc(worst, margin, func(a, b Margin) int { return cmp.Or(cmp.Compare(b.Deviance, a.Deviance), -1) })
				worst = slices.Insert(worst, place, margin)
				worst = worst[:min(top, len(worst))]
			}
		}
	}
	return worst
}

// totals returns the sums of the data and of the model over the observed cells of each combination of two modes, and the numbers of those cells.
func totals(e linalg.Engine, x tensor.Whole, m model.Model, pair tensor.Projection, l *loss.Loss) (values, models, cells []float64) {
	shape, count := x.Shape(), int(pair.Combinations())
	values, models, cells = make([]float64, count), make([]float64, count), make([]float64, count)
	// sign says whether a stored cell adds the model's value, or a masked cell takes it away from the total over all cells.
	sign := 1.0
	if !shape.Unlisted() {
		sign = -1
		floats.AddConst(pair.Complement(shape.Dims).Combinations(), cells)
		if l.Odds {
			sumMeans(e, models, m, pair, l)
		} else {
			sumValues(e, models, m, pair)
		}
	}
	stored, modelled := tensor.NewBatch(shape.Order(), 0), make([]float64, coo.BlockEntries)
	for block := range par.CeilDiv(x.Stored(), coo.BlockEntries) {
		if coo.ReadSlices(stored, x, block); shape.Mask != nil {
			m.Evaluate(e, modelled, stored)
		}
		for i, value := range stored.Value {
			position := pair.Position(stored, i)
			if values[position] += value * shape.Scale; shape.Mask != nil && tensor.IsMasked(value) != shape.Unlisted() {
				models[position] += sign * l.Mean(modelled[i])
				cells[position] += sign
			}
		}
	}
	return values, models, cells
}

// sumValues sets dst to the sum of the model over all the cells of each combination of two modes.
func sumValues(e linalg.Engine, dst []float64, m model.Model, pair tensor.Projection) {
	core, factors := m.Parts()
	factors = slices.Clone(factors)
	for _, mode := range pair.Complement(model.Dims(m)).Modes {
		factors[mode] = e.ColumnSums(factors[mode])
	}
	summed := model.New(m.Kind(), core, factors)
	e.Ranges(len(dst), coo.BlockEntries, func(_, lo, hi int) {
		combinations := tensor.NewBatch(len(factors), hi-lo)
		tensor.CellIndices(combinations.Columns(pair.Modes), pair.Sizes, lo)
		summed.Evaluate(e, dst[lo:hi], combinations)
	})
}

// sumMeans is sumValues for the mean of the data under a loss.
func sumMeans(e linalg.Engine, dst []float64, m model.Model, pair tensor.Projection, l *loss.Loss) {
	dims, reader := model.Dims(m), model.NewArray(e, m).NewReader()
	cells := tensor.NewBatch(len(dims), 0)
	for first, count := 0, int(tensor.Cells(dims)); first < count; first += coo.BlockEntries {
		cells.Resize(min(coo.BlockEntries, count-first))
		tensor.CellIndices(cells, dims, first)
		reader.Read(cells.Value, first)
		for i, value := range cells.Value {
			dst[pair.Position(cells, i)] += l.Mean(value)
		}
	}
}
