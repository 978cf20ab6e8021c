// Package residual finds where a finished model fits a tensor worst: by slice, and by cell. It changes neither.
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

// Slices has a number for each slice of one mode, the empty ones included.
type Slices struct {
	// Residual is the squared residual over the known cells, and Squares the sum of their squares. Both are over Scale².
	Residual, Squares []float64
	// Leverage is how far the slice alone decides the model, from 0 to 1.
	Leverage []float64
}

// Cell is one that the tensor lists. Its indices count from 0.
type Cell struct {
	Index        []uint32
	Value, Model float64
}

// Residuals is how a model misses a tensor.
type Residuals struct {
	Modes []Slices
	// Cells are the worst, the very worst first.
	Cells []Cell
	Fit   float64
	// Norm is that of the data.
	Norm, Scale float64
}

// Wanted says which cells to name.
type Wanted struct {
	Cells int
	// Zeros says that the stored zeros are cells that the data lists.
	Zeros bool
}

// Find makes one pass over the stored cells. The model has a row for every slice, and is in the units of the data.
// The cells that are not stored add only the model's own squares, which its Gram matrices give for each slice.
func Find(e linalg.Engine, x tensor.Local, m model.Model, wanted Wanted) (*Residuals, error) {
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

// forms returns uᵀ·g·u for each row u of a factor.
func quadraticForms(e linalg.Engine, factor, g linalg.Matrix) []float64 {
	values := make([]float64, factor.Rows)
	scratch := e.Scratch(factor.Cols)
	e.EachBlock(factor.Rows, func(worker, lo, hi int) {
		e.QuadraticForms(values[lo:hi], factor.Slice(lo, hi), g, *scratch.Get(worker))
	})
	return values
}
