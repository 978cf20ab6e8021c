package evaluate

import (
	"math"
	"slices"
	"sync"

	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/zeros"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// This file sums a loss over the cells.

// lossFunctions are a loss, its deviance, and the squared difference between the data and their mean, for one model.
type lossFunctions struct{ value, deviance, squares cellFunction }

// functionsOf returns the functions of a loss for a model. A saturating loss needs a CP model, and spends the effort on its zeros.
func (c *Cells) functionsOf(m model.Model, l *loss.Loss, effort zeros.Effort) lossFunctions {
	f := lossFunctions{cellFunction{at: l.Value, power: l.Degree}, cellFunction{at: l.Deviance, power: l.Degree}, squaredError}
	if l.Saturation == 0 {
		return f
	}
	sums := map[bool]func() zeros.Sums{}
	for _, inPattern := range []bool{false, true} {
		sums[inPattern] = sync.OnceValue(func() zeros.Sums {
			pass := c.zerosPass(model.WithWeightsIn(c.Engine, m, c.X.Shape().ShortestMode()), c.X.Shape().ShortestMode(), l, effort, rng.Seed(0))
			pass.InPattern = inPattern
			return pass.Total()
		})
	}
	f.value.overZeros = func(inPattern bool) float64 { return l.Saturation * sums[inPattern]().Logs }
	f.deviance.overZeros = f.value.overZeros
	if l.Odds {
		f.squares.at = func(x, m float64) float64 { return squaredError.at(x, l.Mean(m)) }
		f.squares.overZeros = func(inPattern bool) float64 { return sums[inPattern]().Squares }
	}
	return f
}

// zerosPass returns the pass over the cells outside the holdout pattern, for a saturating loss.
func (c *Cells) zerosPass(factors []linalg.Matrix, mode int, l *loss.Loss, effort zeros.Effort, key rng.Key) zeros.Pass {
	return zeros.Pass{
		Engine: c.Engine, Factors: factors, Mode: mode, Saturation: l.Saturation, Pattern: c.pattern,
		Fibers: effort.Fibers(c.Engine, factors, mode, c.X.Shape().NNZ, key),
	}
}

// kindOf says whether the sums of a loss that are found with an effort are exact.
func (c *Cells) kindOf(l *loss.Loss, effort zeros.Effort) FitKind {
	if l.Saturation == 0 || c.StoresAll() || effort.IsExact(c.X.Shape().Rows, c.X.Shape().NNZ) {
		return Exact
	}
	return Estimated
}

// Measure returns a model's sums over the fitted cells, with the effort of a round.
func (c *Cells) Measure(m model.Model, l *loss.Loss) *Fitted {
	return c.measure(m, l, c.functionsOf(m, l, zeros.InRounds))
}

func (c *Cells) measure(m model.Model, l *loss.Loss, f lossFunctions) *Fitted {
	fitted := new(Fitted)
	if l.Odds {
		fitted.Squares = max(0, c.overFitted(m, f.squares))
	} else {
		fitted.Squares = c.Squares(m)
	}
	fitted.Loss = fitted.Squares
	if !l.IsQuadratic() {
		fitted.Loss = c.overFitted(m, f.value)
	}
	return fitted
}

// Clipped returns the sum of the squared residuals over the fitted cells, none counting as more than threshold² if its cell is stored.
func (c *Cells) Clipped(m model.Model, threshold float64) float64 {
	most := threshold * threshold
	return max(0, c.overFitted(m, cellFunction{power: 2, at: func(x, m float64) float64 {
		if square := (x - m) * (x - m); square < most {
			return square
		}
		return most
	}}))
}

// CountUnit returns the value of the data that stands for a count of 1, which is 1 for any real counts. For values that are tiny or beyond 2⁶⁴,
// it follows their scale, so that the ratio of the model to a dispersion stays within float64.
func (c *Cells) CountUnit() float64 {
	scale := c.X.Shape().Scale
	return max(min(1, scale), scale/(1<<64))
}

// InformativeCells returns the number of fitted nonzeros, or of all fitted cells if the unlisted cells are missing.
func (c *Cells) InformativeCells() float64 {
	if c.X.Shape().Unlisted() {
		return c.X.Shape().FittedCells()
	}
	return c.fittedNonzeros()
}

func (c *Cells) countNonzeros() float64 {
	return c.X.SumCells(c.Pool, func(_ int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		for _, x := range cells.Value {
			if x != 0 {
				sum.High++
			}
		}
		return sum
	}).Float()
}

// findTypical returns the geometric mean of the magnitudes of the fitted nonzeros, which a few outliers hardly move.
func (c *Cells) findTypical() float64 {
	return math.Exp(c.X.SumCells(c.Pool, func(_ int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		for _, x := range slices.DeleteFunc(slices.Clone(cells.Value), func(x float64) bool { return x == 0 }) {
			sum.High += math.Log(math.Abs(x))
		}
		return sum
	}).Float() / c.fittedNonzeros())
}

// AreInDomain reports whether every observed value is in the domain of a loss.
func (c *Cells) AreInDomain(l *loss.Loss) bool {
	shape := c.X.Shape()
	if l.Refuses == nil {
		return true
	}
	if tensor.HasUnlistedZeros(c.X) && l.Refuses(0) != "" {
		return false
	}
	return c.X.SumCells(c.Pool, func(_ int, cells *tensor.Batch) (refused linalg.DoubleDouble) {
		if slices.ContainsFunc(cells.Value, func(x float64) bool { return !tensor.IsMasked(x) && l.Refuses(x*shape.Scale) != "" }) {
			refused.High++
		}
		return refused
	}).Float() == 0
}
