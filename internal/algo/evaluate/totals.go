package evaluate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/loss"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// cellFunction is a function of a cell's value x and the model's value m, to be summed over cells.
//
// The zeros that are not stored are not visited. The function's sum over all cells, as if they were zeros, is found from the factors, and
// a visit to the stored cells corrects that sum.
type cellFunction struct {
	at func(x, m float64) float64
	// If overZeros is nil, the function counts as m to this power, 1 or 2, at a zero that is not stored.
	power float64
	// overZeros returns the sum of at(0, m) over the cells in the holdout pattern, or over all the other cells.
	overZeros func(inPattern bool) float64
}

// atUnlisted returns the function at a zero that is not stored.
func (f cellFunction) atUnlisted(m float64) float64 {
	switch {
	case f.overZeros != nil:
		return f.at(0, m)
	case f.power == 1:
		return m
	}
	return m * m
}

var squaredError = cellFunction{at: func(x, m float64) float64 { return (x - m) * (x - m) }, power: 2}

// asZeros returns the sum of a function over all cells, or over the cells of the holdout pattern, as if each had the value 0.
// A Tucker model needs the power 2. grams are the Gram matrices of the model's factors, or nil.
// The rounding error of the sum is proportional to magnitude.
func (c *Cells) asZeros(m model.Model, f cellFunction, inPattern bool, grams []linalg.Matrix) (sum, magnitude float64) {
	weights, factors := m.Parts()
	switch tucker, isTucker := m.(*model.Tucker); {
	case f.overZeros != nil:
		return f.overZeros(inPattern), 0
	case isTucker && inPattern:
		sum = floats.Dot(c.newPatternGrams(factors).times(tucker.Core).Data, tucker.Core.Data)
		return sum, math.Abs(sum)
	case f.power == 1:
		rows := Summands{Linear: factors}
		if inPattern {
			sum = floats.Dot(c.overWholePattern(rows).all.Row(0), weights)
		} else {
			sum = floats.Dot(linalg.HadamardOfAll([]linalg.Matrix{c.overRows(rows, 0).all, c.overSlice(rows, 0).all}).Row(0), weights)
		}
		return sum, math.Abs(sum)
	case inPattern:
		grams = []linalg.Matrix{c.overWholePattern(Summands{Outer: factors}).Gram()}
		grams[0].MirrorLower()
	}
	return (&Measured{Model: m, Grams: grams}).squaredNorm(c.Engine)
}

// asZerosOutsidePattern is asZeros over the cells that are not in the holdout pattern.
func (c *Cells) asZerosOutsidePattern(m model.Model, f cellFunction, grams []linalg.Matrix) (sum, magnitude float64) {
	sum, magnitude = c.asZeros(m, f, false, grams)
	if c.pattern != nil && f.overZeros == nil {
		held, _ := c.asZeros(m, f, true, nil)
		sum -= held
	}
	return sum, magnitude
}

// overFitted returns the sum of a function over the fitted cells.
func (c *Cells) overFitted(m model.Model, f cellFunction) float64 {
	if !c.StoresAll() {
		return c.withUnlistedZeros(m, f, false)
	}
	return c.sumWithModel(c.X, m, func(cells *tensor.Batch, i int, value float64) float64 {
		if tensor.IsMasked(cells.Value[i]) && c.X.Shape().Mask != nil || c.inPattern(cells, 0, i) {
			return 0
		}
		return f.at(cells.Value[i], value)
	})
}

// overHeld returns the sum of a function over the held-out cells.
func (c *Cells) overHeld(m model.Model, f cellFunction) float64 {
	if c.holdsOutZeros() {
		return c.withUnlistedZeros(m, f, true)
	}
	return c.sumWithModel(c.held.Stored, m, func(cells *tensor.Batch, i int, value float64) float64 {
		if tensor.IsMasked(cells.Value[i]) {
			return 0
		}
		return f.at(cells.Value[i], value)
	})
}

// holdsOutZeros reports whether the held-out cells may include zeros that their list of stored cells lacks.
func (c *Cells) holdsOutZeros() bool {
	_, isSparse := c.X.(tensor.Sparse)
	return c.pattern != nil && (!isSparse || !c.StoresAll() || slices.Max(append([]int{0}, c.X.Shape().Filled...)) > 0)
}

// withUnlistedZeros returns the sum of a function over the held-out cells, or over the fitted cells, of a tensor that does not store
// its zeros. It takes the sum as if every cell were a zero, and corrects that sum at the stored cells. If the correction cancels
// most of the sum, as it does when a CP model is huge in a missing cell, the work is repeated in double-double arithmetic.
func (c *Cells) withUnlistedZeros(m model.Model, f cellFunction, held bool) float64 {
	var stored tensor.Summer
	var sum, magnitude float64
	if held {
		stored = c.held.Stored
		sum, magnitude = c.asZeros(m, f, true, nil)
	} else {
		stored = c.X
		sum, magnitude = c.asZerosOutsidePattern(m, f, nil)
	}
	corrects := func(cells *tensor.Batch, i int) bool { return held || !c.inPattern(cells, 0, i) }
	sum += c.sumWithModel(stored, m, func(cells *tensor.Batch, i int, value float64) float64 {
		switch x := cells.Value[i]; {
		case !tensor.IsMasked(x):
			return f.at(x, value) - f.atUnlisted(value)
		case corrects(cells, i):
			return -f.atUnlisted(value)
		}
		return 0
	})
	cp, isCP := m.(*model.CP)
	if cancels := roundingOf(magnitude) > accuracy*math.Abs(sum); !cancels || !isCP || math.IsInf(magnitude, 0) {
		return sum
	}
	return c.preciseAsZeros(cp, f, held).Add(c.preciseCorrection(cp, f, stored, corrects)).Float()
}

// sumWithModel adds a term for each of some cells. The term receives the cell's batch, its place there, and the model's value at it.
func (m *Meter) sumWithModel(cells tensor.Summer, of model.Model, term func(cells *tensor.Batch, i int, value float64) float64) float64 {
	buffers := par.NewLocal(m.Pool, func() *tensor.Batch { return tensor.NewBatch(0, 0) })
	evaluate := func(_ int, dst []float64, cells *tensor.Batch) { of.Evaluate(m.Engine, dst, cells) }
	if x, isDense := cells.(*dense.Tensor); isDense {
		readers := model.NewArray(m.Engine, of).Readers()
		evaluate = func(worker int, dst []float64, cells *tensor.Batch) {
			readers.Get(worker).Read(dst, x.Position(cells, 0))
		}
	}
	return cells.SumCells(m.Pool, func(worker int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		values := buffers.Get(worker)
		values.Resize(cells.Len())
		evaluate(worker, values.Value, cells)
		for i, value := range values.Value {
			sum.High += term(cells, i, value)
		}
		return sum
	}).Float()
}

// total returns the sum of the values of some cells.
func (c *Cells) total(cells tensor.Summer) float64 {
	return cells.SumCells(c.Pool, func(_ int, cells *tensor.Batch) linalg.DoubleDouble {
		return linalg.DoubleDouble{High: floats.Sum(cells.Value)}
	}).Float()
}

// Mean returns the mean of the fitted cells.
func (c *Cells) Mean() float64 { return c.fittedTotal() / c.X.Shape().FittedCells() }

// NegativeShare returns the share of the fitted cells' sum of squares that lies in negative values.
func (c *Cells) NegativeShare() float64 {
	return c.X.SumCells(c.Pool, func(_ int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		for _, x := range cells.Value {
			sum.High += x * min(x, 0)
		}
		return sum
	}).Float() / c.X.Shape().FittedSquares()
}

// Squares returns the squared residual over the fitted cells, as exactly as it can be had.
func (c *Cells) Squares(m model.Model) float64 {
	if c.X.Shape().Mask == nil {
		candidate := &Measured{Model: m}
		c.Accurate(candidate, 0)
		return candidate.Residual.Squared
	}
	return max(0, c.overFitted(m, squaredError))
}

// SquaresFrom is Squares given ⟨X, M⟩ and the factors' Gram matrices, which spares a pass over the tensor unless cells are missing.
func (c *Cells) SquaresFrom(m *model.CP, inner float64, grams []linalg.Matrix) float64 {
	if c.X.Shape().Incomplete() {
		return c.Squares(m)
	}
	ofModel, _ := c.asZerosOutsidePattern(m, squaredError, grams)
	return max(0, c.X.Shape().FittedSquares()-2*inner+ofModel)
}

// LeastLoss returns the sum of a loss over the fitted cells for a model that equals the data.
func (c *Cells) LeastLoss(l *loss.Loss) float64 {
	if !l.Rates {
		return 0 // the other losses are functions of the residual
	}
	return c.X.SumCells(c.Pool, func(_ int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		for _, x := range cells.Value {
			if x != 0 {
				sum.High += l.Value(x, x) - l.Deviance(x, x)
			}
		}
		return sum
	}).Float()
}
