package evaluate

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Groups is the number of random groups that held cells are summed by. How the groups differ tells how much of a sum is chance.
const Groups = 50

// Misfit measures how far a model lies from some cells. It is 0 for a perfect one, and has no unit.
type Misfit struct {
	*Cells
	// Counts asks for half the Poisson deviance over the tensor's norm, in place of the squared residual over its square.
	Counts bool
}

func (f Misfit) loss(m *model.CP) (l loss, unit float64) {
	norm := f.x.Shape().Norm
	if !f.Counts {
		return f.squares(m), norm * norm
	}
	likelihood := f.likelihood(m)
	return loss{
		whole: func(x, m float64) float64 {
			if x == 0 {
				return m
			}
			return x*math.Log(x/m) - x + m
		},
		zero:        func(m float64) float64 { return m },
		overAll:     func() float64 { return -likelihood.overAll() },
		overPattern: func() float64 { return -likelihood.overPattern() },
	}, norm
}

// Fitted returns the misfit at the cells that are not held out.
func (f Misfit) Fitted(m *model.CP) float64 {
	l, unit := f.loss(m)
	return f.overFitted(m, l) / unit
}

// Held returns that at the held cells of one process, by group. The zeros that are not stored are shared out evenly.
func (f Misfit) Held(m *model.CP) []float64 {
	l, unit := f.loss(m)
	var mu sync.Mutex
	var parts [][]float64
	atStored := f.held.Stored.SumCells(f.Pool, func(_ int, cells *tensor.Batch) (zeros linalg.DoubleDouble) {
		values, part := make([]float64, cells.Len()), make([]float64, Groups)
		m.Evaluate(f.Engine, values, cells)
		for i, x := range cells.Value {
			zeros.High += l.zero(values[i])
			if !tensor.IsMasked(x) {
				part[groupOf(cells, i)] += l.whole(x, values[i])
			}
		}
		mu.Lock()
		defer mu.Unlock()
		parts = append(parts, part)
		return zeros
	}).Float()

	sums := make([]float64, Groups)
	if f.pattern != nil {
		floats.AddConst(max(0, l.overPattern()-atStored)/Groups, sums)
	}
	slices.SortFunc(parts, slices.Compare) // the threads have ended in any order
	for _, part := range parts {
		floats.Add(sums, part)
	}
	floats.Scale(1/unit, sums)
	return sums
}

func groupOf(cells *tensor.Batch, i int) int {
	var key rng.Key
	for _, column := range cells.Index {
		key = key.At(int(column[i]))
	}
	return int(key % Groups)
}

// Constant returns the model that gives every cell the mean of the fitted ones. Slices without a row stay 0.
func (c *Cells) Constant() *model.CP {
	shape := c.x.Shape()
	var factors []linalg.Matrix
	for _, rows := range shape.Rows {
		factors = append(factors, linalg.Build(rows, 1, func(int, int) float64 { return 1 }))
	}
	m := model.Unweighted(factors)

	// The likelihood of ones is minus the number of the cells, if no value counts.
	count := c.likelihood(m)
	count.whole = func(_, m float64) float64 { return -m }
	m.Weights[0] = c.Total(c.x) / -c.overFitted(m, count)
	return m
}
