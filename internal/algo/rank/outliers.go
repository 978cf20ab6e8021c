package rank

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/residual"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

const (
	// A component that has the share wideSpike of itself in one cell may serve a few outliers, and is set aside. If the outliers that
	// are then found account for less than the share explainedShare of such components, only components with narrowSpike are set aside.
	wideSpike, explainedShare, narrowSpike = 0.08, 0.95, 0.9
	// Up to mostOutliers cells are outliers. Each has a deviance of over outlierShare times that of all other cells together, of over
	// outlierRatio times their mean, and of over leastOutlier times the deviance of a model of zeros.
	mostOutliers, outlierShare, outlierRatio, leastOutlier = 10, 0.05, 50, 1e-4
	// There must be leastOthers nonzeros for each outlier, since otherwise there is no rest to lie far from.
	leastOthers = 50
)

// Outlier is a cell that lies so far from the rest of the data that it alone could decide a comparison of ranks. A model either
// misses such a cell, or spends a component on it. That component then predicts wildly in any held-out cell on the same fibers.
type Outlier struct {
	// Index counts from 1.
	Index []int   `json:"index"`
	Value float64 `json:"value"`
	// Expected is the value of a model of the rest of the data.
	Expected float64 `json:"expected"`
}

// FindOutliers returns the outliers of a tensor, given a model of high rank as it is written. It also returns the model
// without the components that serve the outliers.
func FindOutliers(e linalg.Engine, x tensor.Whole, m *model.CP, l *loss.Loss) (outliers []Outlier, rest *model.CP) {
	rest = withoutSpikes(m, max(1, l.Degree), wideSpike)
	cells, others := farCells(e, x, rest, l)
	if narrow := withoutSpikes(m, max(1, l.Degree), narrowSpike); !slices.Equal(narrow.Weights, rest.Weights) {
		ofModel, modelsOthers := farCells(e, x, m, l)
		if others-modelsOthers > (1-explainedShare)*(devianceOf(cells)-devianceOf(ofModel)) {
			rest = narrow
			cells, _ = farCells(e, x, rest, l)
		}
	}
	if x.Shape().Nonzeros() < leastOthers*len(cells) {
		return nil, m
	}
	for _, cell := range cells {
		outlier := Outlier{Value: cell.Value, Expected: cell.Model}
		for _, index := range cell.Index {
			outlier.Index = append(outlier.Index, int(index)+1)
		}
		outliers = append(outliers, outlier)
	}
	return outliers, rest
}

func devianceOf(cells []residual.Cell) (sum float64) {
	for _, cell := range cells {
		sum += cell.Deviance
	}
	return sum
}

// farCells returns the cells that lie as far from a model as outliers do, and the deviance of all the other cells.
func farCells(e linalg.Engine, x tensor.Whole, m *model.CP, l *loss.Loss) (cells []residual.Cell, others float64) {
	found, err := residual.Find(e, x, m, residual.Wanted{Top: mostOutliers, Loss: l})
	if err != nil {
		return nil, 0 // a model beyond the range of float64 shows nothing
	}
	shape, worst, total := x.Shape(), found.Cells, floats.Sum(found.Modes[0].Deviance)
	if shape.Holdout() != nil {
		held, sum := worstHeldOut(e, shape, m, l)
		worst, total = append(worst, held...), total+sum
		slices.SortStableFunc(worst, func(a, b residual.Cell) int { return cmp.Compare(b.Deviance, a.Deviance) })
	}
	for i, cell := range worst[:min(len(worst), mostOutliers)] {
		others = total - devianceOf(worst[:i+1])
		if cell.Deviance > max(outlierShare*others, outlierRatio*others/shape.FittedCells(), leastOutlier*math.Pow(shape.Norm, l.Degree)) {
			cells = worst[:i+1]
		}
	}
	return cells, total - devianceOf(cells)
}

// worstHeldOut returns the worst-fitted cell in each batch of the held-out cells that are stored, and the deviance of all those cells.
func worstHeldOut(e linalg.Engine, shape *tensor.Shape, m *model.CP, l *loss.Loss) (worst []residual.Cell, deviance float64) {
	stored := model.Restrict(e, m, shape)
	var mu sync.Mutex
	deviance = shape.Holdout().Stored.SumCells(e.Pool, func(_ int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		values, cell := make([]float64, cells.Len()), residual.Cell{}
		stored.Evaluate(e, values, cells)
		for i, x := range cells.Value {
			own := l.Deviance(x, values[i])
			if tensor.IsMasked(x) || math.IsInf(own, 0) {
				continue
			}
			if sum.High += own; own > cell.Deviance {
				cell = residual.Cell{Index: cells.Coordinate(i), Value: x * shape.Scale, Model: values[i] * shape.Scale, Deviance: own}
			}
		}
		for mode, row := range cell.Index {
			cell.Index[mode] = shape.Slice(mode, row)
		}
		mu.Lock()
		defer mu.Unlock()
		worst = append(worst, cell)
		return sum
	}).Float()
	return worst, deviance
}

// withoutSpikes returns the model with the weight 0 for each component that has at least the given share of itself in one cell.
// The share goes by the given power of the component's values.
func withoutSpikes(m *model.CP, power, least float64) *model.CP {
	rest := &model.CP{Weights: slices.Clone(m.Weights), Factors: m.Factors}
	for r := range m.Weights {
		share := 1.0
		for _, factor := range m.Factors {
			column := factor.Columns(r, r+1).Transposed().Row(0)
			share *= math.Pow(floats.Norm(column, math.Inf(1))/floats.Norm(column, power), power)
		}
		if share >= least {
			rest.Weights[r] = 0
		}
	}
	return rest
}
