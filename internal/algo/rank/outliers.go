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
	// A component is a spike if one cell has the share spikeShare of it.
	spikeShare = 0.9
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

// FindOutliers returns the outliers of a tensor, given a model of high rank as it is written. It also returns the model without its spikes.
func FindOutliers(e linalg.Engine, x tensor.Whole, m *model.CP, l *loss.Loss) (outliers []Outlier, rest *model.CP) {
	rest = withoutSpikes(m, l.Degree)
	found, err := residual.Find(e, x, rest, residual.Wanted{Top: mostOutliers, Loss: l})
	if err != nil {
		return nil, rest // a model beyond the range of float64 shows nothing
	}
	shape, count := x.Shape(), 0
	others := floats.Sum(found.Modes[0].Deviance)
	if shape.Holdout() != nil {
		held, sum := worstHeldOut(e, shape, rest, l)
		found.Cells, others = append(found.Cells, held...), others+sum
		slices.SortStableFunc(found.Cells, func(a, b residual.Cell) int { return cmp.Compare(b.Deviance, a.Deviance) })
		found.Cells = found.Cells[:min(len(found.Cells), mostOutliers)]
	}
	for i, cell := range found.Cells {
		others -= cell.Deviance
		if cell.Deviance > max(outlierShare*others, outlierRatio*others/shape.FittedCells(), leastOutlier*math.Pow(shape.Norm, l.Degree)) {
			count = i + 1
		}
	}
	// If several components are all spikes, the tensor consists of single cells, and they are its structure.
	if slices.Max(rest.Weights) == 0 && len(rest.Weights) > 1 || shape.Nonzeros() < leastOthers*count {
		return nil, m
	}
	for _, cell := range found.Cells[:count] {
		outlier := Outlier{Value: cell.Value, Expected: cell.Model}
		for _, index := range cell.Index {
			outlier.Index = append(outlier.Index, int(index)+1)
		}
		outliers = append(outliers, outlier)
	}
	return outliers, rest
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

// withoutSpikes returns the model with the weight 0 for each spike. A cell's share goes by the given power of the component's values.
func withoutSpikes(m *model.CP, power float64) *model.CP {
	rest := &model.CP{Weights: slices.Clone(m.Weights), Factors: m.Factors}
	for r := range m.Weights {
		share := 1.0
		for _, factor := range m.Factors {
			column := factor.Columns(r, r+1).Transposed().Row(0)
			share *= math.Pow(floats.Norm(column, math.Inf(1))/floats.Norm(column, power), power)
		}
		if share >= spikeShare {
			rest.Weights[r] = 0
		}
	}
	return rest
}
