// Package residual finds the slices and the cells of a tensor that a finished model fits worst. It changes neither the tensor nor
// the model.
package residual

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Slices holds statistics for each slice of one mode, the empty slices included.
type Slices struct {
	// Residual is the sum of the squared residuals over the observed cells of each slice, and Squares is the sum of the squared
	// values of those cells. Both are divided by the square of Residuals.Scale.
	Residual, Squares []float64
	// Deviance is the sum of the loss's deviance over the same cells, in the units of the stored values. Under least squares it is Residual.
	Deviance []float64
	// Cells is the number of those cells.
	Cells []float64
	// Leverage is the leverage score of each slice's row in the factor matrix. It lies between 0 and 1, and is near 1 if a
	// direction in the factor's column space is determined by that slice alone.
	Leverage []float64
}

// Cell is an observed cell of the tensor, with its value and the model's. Its indices count from 0.
type Cell struct {
	Index        []uint32
	Value, Model float64
	// Deviance is in the units of the stored values, as in Slices.
	Deviance float64
}

// Residuals describes where a model differs from a tensor.
type Residuals struct {
	Wanted
	Modes []Slices
	// Cells lists the worst cells, the worst first.
	Cells []Cell
	Fit   float64
	// IsEstimated says that the sums over the unlisted zeros are estimates.
	IsEstimated bool
	// Norm is the Frobenius norm of the data. Scale is the power of two by which the stored values were divided.
	Norm, Scale float64
	// Doubts has a sentence for each reason why these figures may be incomplete or inexact.
	Doubts []string
}

// Wanted says how Find judges a model.
type Wanted struct {
	// Top is the most cells to list, and may be 0.
	Top int
	// Loss gives the deviance, and the mean of the data at a cell.
	Loss *loss.Loss
	// Target is the mode, counted from 0, within whose fibers a softmax is taken.
	Target int
	// BySquares orders the cells and the slices by their squared residual, and not by their deviance.
	BySquares bool
}

// Badness returns the figure by which the slices of a mode are ordered.
func (r *Residuals) Badness(mode int) []float64 {
	if r.BySquares {
		return r.Modes[mode].Residual
	}
	return r.Modes[mode].Deviance
}

// Misfit returns the mean unit deviance of the observed cells of a slice, or 0 if it has none.
func (r *Residuals) Misfit(mode, slice int) float64 {
	return r.UnitDeviance(r.Modes[mode].Deviance[slice] / max(1, r.Modes[mode].Cells[slice]))
}

// UnitDeviance converts a deviance of the stored values to the unit deviance of the user's values.
func (r *Residuals) UnitDeviance(stored float64) float64 {
	root := math.Pow(r.Scale, r.Loss.Degree/2) // the whole power may overflow where the product does not
	return r.Loss.DevianceUnit * stored * root * root
}

// Find computes the residuals of m in one pass over the stored cells of x. The model must have a row for every slice, and be in
// the units of the input.
//
// An observed zero that is not stored has the squared residual m², where m is the model's value. Such cells are not visited.
// Instead, the sum of m² over a whole slice is computed from the Gram matrices, and each stored cell replaces its own m² in that
// sum by (x − m)², or by 0 if it is masked. The deviance is summed in the same way.
func Find(e linalg.Engine, x tensor.Whole, m model.Model, wanted Wanted) (*Residuals, error) {
	if stacked, isParafac2 := m.(*model.Parafac2); isParafac2 {
		return findUnfolded(e, x, stacked, wanted)
	}
	shape := x.Shape()
	core, factors := m.Parts()
	scaled := make([]float64, len(core))
	for i, weight := range core {
		scaled[i] = weight / shape.Scale
	}
	if wanted.Loss.Normalised {
		scaled = core
	}
	wanted.Loss = wanted.Loss.AtScale(shape.Scale)
	m = model.New(m.Kind(), scaled, factors)
	r := &Residuals{Wanted: wanted, Norm: shape.Norm * shape.Scale, Scale: shape.Scale}
	p := &pass{Engine: e, x: x, m: m, Wanted: wanted, storesAll: !tensor.HasUnlistedZeros(x)}
	p.storesAll = p.storesAll && !wanted.Loss.Normalised
	grams := model.FactorGrams(e, m)
	for mode := range factors {
		r.Modes = append(r.Modes, p.beforeStoredCells(mode, grams))
	}
	p.addNonlinearZeros(r)
	asZeros := floats.Sum(r.Modes[0].Residual)
	p.run(r)
	p.clipLargeZeros(r)
	total := floats.Sum(r.Modes[0].Residual)
	if sum := total + floats.Sum(r.Modes[0].Deviance); math.IsNaN(sum) || math.IsInf(sum, 0) {
		return nil, errors.New("the model is too much larger than the tensor for float64 to hold the residual; is it a model of this tensor?")
	}
	const mostCancellation = 1e10
	if asZeros > mostCancellation*max(total, shape.Norm*shape.Norm) {
		r.Doubts = append(r.Doubts, "the model is so large in some missing cells that the sums of the slices have lost most of their digits")
	}
	if !p.storesAll && p.Top > 0 && !p.Loss.Normalised && !p.addUnlistedZeros(r) {
		r.Doubts = append(r.Doubts, "the search among the unlisted zeros was cut short, so some of them may be worse than the cells shown")
	}
	for i := range r.Cells {
		r.Cells[i].Value *= r.Scale
		r.Cells[i].Model *= r.Scale
	}
	r.Fit = evaluate.FitOf(shape, total)
	return r, nil
}

// beforeStoredCells returns the leverages of a mode's slices, and their sums as if no cell were stored.
func (p *pass) beforeStoredCells(mode int, grams []linalg.Matrix) Slices {
	weights, factors := p.m.Parts()
	factor := factors[mode]
	inverse, _ := p.PseudoInverse(grams[mode])
	s := Slices{Leverage: quadraticForms(p.Engine, factor, inverse), Squares: make([]float64, factor.Rows), Residual: make([]float64, factor.Rows)}
	for i, leverage := range s.Leverage {
		s.Leverage[i] = min(1, leverage)
	}
	if s.Cells = make([]float64, factor.Rows); !p.x.Shape().Unlisted() {
		floats.AddConst(tensor.Cells(p.x.Shape().Dims)/float64(factor.Rows), s.Cells)
	}
	if !p.storesAll {
		s.Residual = quadraticForms(p.Engine, factor, model.SliceForm(p.Engine, p.m, grams, mode))
	}
	if s.Deviance = s.Residual; !p.Loss.IsQuadratic() {
		s.Deviance = slices.Clone(s.Residual)
	}
	if !p.storesAll && p.Loss.Degree == 1 {
		sums := slices.Clone(weights)
		for _, other := range tensor.Others(len(factors), mode) {
			floats.Mul(sums, p.ColumnSums(factors[other]).Row(0))
		}
		p.EachRow(factor.Rows, func(_, i int) { s.Deviance[i] = floats.Dot(factor.Row(i), sums) })
	}
	return s
}

// quadraticForms returns u·g·uᵀ for each row u of the factor.
func quadraticForms(e linalg.Engine, factor, g linalg.Matrix) []float64 {
	values := make([]float64, factor.Rows)
	scratch := e.Scratch(factor.Cols)
	e.EachBlock(factor.Rows, func(worker, lo, hi int) {
		e.QuadraticForms(values[lo:hi], factor.Slice(lo, hi), g, *scratch.Get(worker))
	})
	return values
}
