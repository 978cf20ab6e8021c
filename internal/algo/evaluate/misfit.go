package evaluate

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/zeros"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Groups is the number of random groups into which held-out cells are divided. The spread of the groups' sums shows how much of the total is chance.
const Groups = 50

// Misfit returns the deviance of a model at the fitted cells, divided by a power of the tensor's norm so that it has no unit.
// It is 0 for a perfect model.
func (o *Observed) Misfit(m *model.CP) float64 {
	return o.overFitted(m, o.functionsOf(m, o.Loss, zeros.ForResults).deviance) / math.Pow(o.X.Shape().Norm, o.Loss.Degree)
}

// HeldOutMisfit is Misfit at the held-out cells of a tensor that one process holds, with a sum for each of the Groups.
// The misfit of the zeros that are not stored is shared out evenly among the groups.
func (o *Observed) HeldOutMisfit(m *model.CP) []float64 {
	deviance := o.functionsOf(m, o.Loss, zeros.ForResults).deviance
	var mu sync.Mutex
	var parts [][]float64
	atStored := o.held.Stored.SumCells(o.Pool, func(_ int, cells *tensor.Batch) (asZeros linalg.DoubleDouble) {
		values, part := make([]float64, cells.Len()), make([]float64, Groups)
		m.Evaluate(o.Engine, values, cells)
		for i, x := range cells.Value {
			asZeros.High += deviance.atUnlisted(values[i])
			if !tensor.IsMasked(x) {
				part[o.groupOf(cells, i)] += deviance.at(x, values[i])
			}
		}
		mu.Lock()
		defer mu.Unlock()
		parts = append(parts, part)
		return asZeros
	}).Float()

	sums := make([]float64, Groups)
	if o.holdsOutZeros() {
		asZeros, _ := o.asZeros(m, deviance, true, nil)
		floats.AddConst(max(0, asZeros-atStored)/Groups, sums)
	}
	slices.SortFunc(parts, slices.Compare) // the threads have ended in any order
	for _, part := range parts {
		floats.Add(sums, part)
	}
	floats.Scale(1/math.Pow(o.X.Shape().Norm, o.Loss.Degree), sums)
	return sums
}

// groupOf returns the group of a held-out cell. Cells that are held out together are in one group, since their errors are not independent.
func (o *Observed) groupOf(cells *tensor.Batch, i int) int {
	var key rng.Key
	for mode, column := range cells.Index {
		key = key.At(o.held.Blocks.Of(mode, o.X.Shape().Slice(mode, column[i])))
	}
	return int(key % Groups)
}

// Constant returns the model that gives every cell the mean of the fitted cells. Empty slices, which have no row, stay 0.
func (o *Observed) Constant() *model.CP {
	shape := o.X.Shape()
	var factors []linalg.Matrix
	for _, rows := range shape.Rows {
		factors = append(factors, linalg.Build(rows, 1, func(int, int) float64 { return 1 }))
	}
	m := model.Unweighted(factors)
	cells := o.overFitted(m, cellFunction{at: func(_, one float64) float64 { return one }, power: 1})
	m.Weights[0] = o.Loss.ForMean(o.fittedTotal() / cells)
	return m
}
