// Package residual finds the slices and the cells of a tensor that a finished model fits worst. It changes neither the tensor nor
// the model.
package residual

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Slices holds statistics for each slice of one mode, the empty slices included.
type Slices struct {
	// Residual is the sum of the squared residuals over the observed cells of each slice, and Squares is the sum of the squared
	// values of those cells. Both are divided by the square of Residuals.Scale.
	Residual, Squares []float64
	// Leverage is the leverage score of each slice's row in the factor matrix. It lies between 0 and 1, and is near 1 if a
	// direction in the factor's column space is determined by that slice alone.
	Leverage []float64
}

// Cell is a stored cell of the tensor, with its value and the model's. Its indices count from 0.
type Cell struct {
	Index        []uint32
	Value, Model float64
}

// Residuals describes where a model differs from a tensor.
type Residuals struct {
	Modes []Slices
	// Cells lists the cells with the largest absolute residuals, the largest first.
	Cells []Cell
	Fit   float64
	// Norm is the Frobenius norm of the data. Scale is the power of two by which the stored values were divided.
	Norm, Scale float64
}

// Wanted says which cells Find lists.
type Wanted struct {
	// Cells is the most cells to list.
	Cells int
	// Zeros allows stored zeros to be listed. Set it if they are zeros that the input lists, and not placeholders.
	Zeros bool
}

// Find computes the residuals of m in one pass over the stored cells of x. The model must have a row for every slice, and be in
// the units of the input.
//
// An observed zero that is not stored has the squared residual m², where m is the model's value. Such cells are not visited.
// Instead, the sum of m² over a whole slice is computed from the Gram matrices, and each stored cell replaces its own m² in that
// sum by (x − m)², or by 0 if it is masked.
func Find(e linalg.Engine, x tensor.Listed, m model.Model, wanted Wanted) (*Residuals, error) {
	shape := x.Shape()
	core, factors := m.Parts()
	scaled := make([]float64, len(core))
	for i, weight := range core {
		scaled[i] = weight / shape.Scale
	}
	m = model.New(m.Kind(), scaled, factors)

	r := &Residuals{Norm: shape.Norm * shape.Scale, Scale: shape.Scale}
	p := &pass{Engine: e, x: x, m: m, wanted: wanted, storesAll: shape.Unlisted() || float64(x.Stored()) == tensor.Cells(shape.Dims)}
	grams := model.FactorGrams(e, m)
	for mode, factor := range factors {
		inverse, _ := e.PseudoInverse(grams[mode])
		slices := Slices{Leverage: quadraticForms(e, factor, inverse), Squares: make([]float64, factor.Rows)}
		for i, leverage := range slices.Leverage {
			slices.Leverage[i] = min(1, leverage)
		}
		if p.storesAll {
			slices.Residual = make([]float64, factor.Rows)
		} else {
			slices.Residual = quadraticForms(e, factor, model.SliceForm(e, m, grams, mode))
		}
		r.Modes = append(r.Modes, slices)
	}
	p.run(r)

	total := floats.Sum(r.Modes[0].Residual)
	if math.IsNaN(total) || math.IsInf(total, 0) {
		return nil, errors.New("the model is too much larger than the tensor for float64 to hold the residual; is it a model of this tensor?")
	}
	r.Fit = evaluate.FitOf(shape, total)
	return r, nil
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
