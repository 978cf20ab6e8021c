// Package evaluate says how well a model fits a tensor: exactly, or from a sample of cells. It changes no model,
// and knows nothing of rounds.
package evaluate

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// FitKind says how a fit was, or is to be, found.
type FitKind string

// The kinds of fit. Auto is only ever asked for.
const (
	Auto      FitKind = "auto"
	Exact     FitKind = "exact"
	Estimated FitKind = "estimate"
)

// FitOf returns the fit, 1 − ‖X − M‖/‖X‖, for a squared residual.
func FitOf(shape *tensor.Shape, squaredResidual float64) float64 {
	return 1 - math.Sqrt(max(0, squaredResidual))/shape.Norm
}

// Residual is ‖X − M‖², as ‖X‖² − 2⟨X, M⟩ + ‖M‖².
type Residual struct {
	Squared float64
	// magnitude is the sum of the magnitudes of the terms of ‖M‖², to which the rounding error is proportional.
	magnitude float64
	// Rough says that ⟨X, M⟩ is from a pass in single precision.
	Rough bool
	// settled says that Squared was found without those terms, and is accurate.
	settled bool
}

// SingleRounding is about the relative error of ⟨X, M⟩ from a pass in single precision.
const SingleRounding = 1e-7

// RoughAccuracy is how closely a fit from such a pass must match its definition to be used.
const RoughAccuracy = 1e-6

// Accurate reports whether there is a residual, from a pass in double precision.
func (r *Residual) Accurate() bool { return r != nil && !r.Rough }

// NewResidual returns the residual from ⟨X, M⟩ and what model.Model.SquaredNorm returns.
func NewResidual(shape *tensor.Shape, inner, squaredNorm, magnitude float64) *Residual {
	return &Residual{Squared: max(0, shape.Norm*shape.Norm-2*inner+squaredNorm), magnitude: magnitude}
}

// Candidate is a model with what is already known of it, so that nothing is computed twice.
type Candidate struct {
	Model model.Model
	// Spare is the number of a CP model's last columns that are no part of it, and have the weight 0.
	Spare int
	// Residual is nil until it is known exactly.
	Residual *Residual
	// Grams are those of a CP model's factors, or nil.
	Grams []linalg.Matrix
	// Fitted is nil but from a solver that works out its own loss.
	Fitted *Fitted
}

// Fitted is what a solver knows of its model, over the cells that it is fitted to.
type Fitted struct {
	// Squares is the squared residual, and Penalty what the solver minimises beside it.
	Squares, Penalty float64
	// Likelihood is Σ x·log m − Σ m, under the Poisson loss.
	Likelihood float64
}

// Figures are what is reported of a model beside its fit, where they apply. They are in the units of the data.
type Figures struct {
	LogLikelihood *float64 `json:"log_likelihood,omitempty"`
	Holdout       *Held    `json:"holdout,omitempty"`
}

// Held is how a model does on the cells that were held out. It has one of the two figures.
type Held struct {
	Cells         float64  `json:"cells"`
	RMSE          *float64 `json:"rmse,omitempty"`
	LogLikelihood *float64 `json:"log_likelihood,omitempty"`
}

// Figure returns the one that it has, and its name for people.
func (h *Held) Figure() (name string, value float64) {
	if h.RMSE != nil {
		return "RMSE", *h.RMSE
	}
	return "log-likelihood", *h.LogLikelihood
}

// squaredNorm is that of the model, without a pass over its factors if their Gram matrices are known.
func (c *Candidate) squaredNorm(e linalg.Engine) (norm, magnitude float64) {
	if m, isCP := c.Model.(*model.CP); isCP && c.Grams != nil {
		return m.SquaredNormFrom(c.Grams)
	}
	return c.Model.SquaredNorm(e)
}

// Copy returns the model without its spare columns, in the memory of dst if that is not nil.
func (c *Candidate) Copy(e linalg.Engine, dst model.Model) model.Model {
	if c.Spare == 0 {
		return model.Copy(e, dst, c.Model)
	}
	weights, factors := c.Model.Parts()
	rank := len(weights) - c.Spare
	if dst == nil {
		empty := make([]linalg.Matrix, len(factors))
		for mode, factor := range factors {
			empty[mode] = e.Zeros(factor.Rows, rank)
		}
		dst = model.Unweighted(empty)
	}
	return model.Copy(e, dst, &model.CP{Weights: weights[:rank], Factors: factors})
}

// Stored turns an arranged model of the tensor as it was read into one of the
// stored tensor. It also returns the squared norm of the part that lies in empty slices.
func Stored(e linalg.Engine, m model.Model, shape *tensor.Shape) (stored model.Model, outside float64) {
	stored = model.Restrict(e, m, shape)
	core, inside := stored.Parts()
	_, whole := m.Parts()
	for mode, factor := range whole {
		if shape.Kept[mode] == nil {
			continue
		}
		// Cells are counted by the first mode in which their slice is empty, so nothing cancels.
		dropped := e.Clone(factor)
		for _, slice := range shape.Kept[mode] {
			clear(dropped.Row(int(slice)))
		}
		factors := append(append(append([]linalg.Matrix{}, inside[:mode]...), dropped), whole[mode+1:]...)
		part, _ := model.New(m.Kind(), core, factors).SquaredNorm(e)
		outside += max(0, part)
	}
	return stored, outside
}
