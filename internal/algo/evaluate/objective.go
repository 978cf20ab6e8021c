// Package evaluate says how well a model fits a tensor, exactly or from a sample of cells. It also has the sums over
// the observed cells that a solver needs when some cells are missing or held out. It changes no model.
//
// The fitted cells of a tensor are the cells that are observed and are not held out.
package evaluate

import (
	"cmp"
	"slices"

	"tensorcp/internal/algo/loss"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// Objective is what a run minimises. Its methods note in their argument whatever they compute, for later calls to reuse.
type Objective interface {
	// Check scores a model between rounds. With noisy, which holds among sampled rounds, it may estimate the score.
	Check(c *Measured, noisy bool) Reading
	// Estimates reports whether the scores of noisy checks are estimates.
	Estimates() bool
	// Confirm returns the fit of a model that has been checked, with the accuracy that the result's fit will have.
	Confirm(c *Measured, checked Reading) float64
	// Final returns the figures that the result reports. The reading has no score.
	Final(c *Measured) Reading
}

// Measured is a model together with what is already known of it, so that nothing is computed twice.
type Measured struct {
	Model model.Stored
	// Auxiliary has any auxiliary factors of a CP problem, which are no part of the tensor's model. They are kept with it.
	Auxiliary []linalg.Matrix
	// Spare is the number of columns at the end of a CP model's factors that are no part of the model, and have the weight 0.
	Spare int
	// Grams are the Gram matrices of a CP model's factors, or nil.
	Grams []linalg.Matrix
	// Residual is the squared residual over all cells, or nil if that is not known.
	Residual *Residual
	// Fitted is nil unless the solver's last round, or an earlier check, has found its sums.
	Fitted *Fitted
	// Penalty is what the ridge and the penalties of the constraints add to the loss. It includes the losses of any coupled matrices.
	Penalty float64
	// Parameter is the parameter of the loss that belongs to the model, or 0 if that is the objective's own.
	Parameter float64
}

// Fitted has a model's sums over the fitted cells.
type Fitted struct {
	// Squares is the squared residual, and Loss the sum of the loss. Under least squares the two are equal.
	Squares, Loss float64
	// Penalty is what the solver minimises beside the loss and Measured.Penalty, such as the cost of a learned prior.
	Penalty float64
}

// OfSquares returns the sums under least squares.
func OfSquares(squares float64) *Fitted { return &Fitted{Squares: squares, Loss: squares} }

// Reading is what a check finds of a model.
type Reading struct {
	// Fit goes into the trace, and Kind says whether it is exact.
	Fit  float64
	Kind FitKind
	// Score is the number that the rounds raise. Under plain least squares it is the fit.
	Score float64
	Figures
}

// Figures are reported beside the fit, where they apply. They are in the units of the data.
type Figures struct {
	LogLikelihood *float64      `json:"log_likelihood,omitempty"`
	Holdout       *HoldoutScore `json:"holdout,omitempty"`
	// Validation is nil unless the run has chosen its penalty on nonzeros that it held out itself.
	Validation *Validation `json:"validation,omitempty"`
	// Dispersion and Threshold are the parameters of the losses that have one.
	Dispersion *float64 `json:"dispersion,omitempty"`
	Threshold  *float64 `json:"threshold,omitempty"`
}

// Validation is the penalty that a run has chosen, and the mean reciprocal rank that the penalty gave on Cells held-out nonzeros.
// If Cells is 0, the nonzeros were too few to hold any out, and the figure is of the fitted ones.
type Validation struct {
	Penalty float64 `json:"penalty"`
	MRR     float64 `json:"mrr"`
	Cells   int     `json:"cells"`
}

// SetParameter records the parameter of a loss, if it has one.
func (f *Figures) SetParameter(l *loss.Loss) {
	switch l.ParameterName {
	case loss.Dispersion:
		f.Dispersion = new(l.Parameter)
	case loss.Threshold:
		f.Threshold = new(l.Parameter)
	}
}

// Parameter returns the parameter of the loss, or 0.
func (f *Figures) Parameter() float64 { return *cmp.Or(f.Dispersion, f.Threshold, new(0.0)) }

// HoldoutScore is how a model does on the held-out cells. It has the log-likelihood if the loss has one, and otherwise the RMSE.
type HoldoutScore struct {
	Cells         float64  `json:"cells"`
	RMSE          *float64 `json:"rmse,omitempty"`
	LogLikelihood *float64 `json:"log_likelihood,omitempty"`
}

// Figure returns the RMSE or the log-likelihood, whichever is there, with its name.
func (h *HoldoutScore) Figure() (name string, value float64) {
	if h.RMSE != nil {
		return "RMSE", *h.RMSE
	}
	return "log-likelihood", *h.LogLikelihood
}

// squaredNorm returns ‖M‖² as model.Model.SquaredNorm does, but without a pass over the factors if their Gram matrices are known.
func (c *Measured) squaredNorm(e linalg.Engine) (norm, magnitude float64) {
	if c.Model.Kind() == model.KindCP && c.Grams != nil {
		return (&model.CP{Weights: model.Weights(c.Model)}).SquaredNormFrom(c.Grams)
	}
	return c.Model.InDouble(e).SquaredNorm(e)
}

// Copy returns the model without its spare columns and with the auxiliary factors, in the memory of dst if dst is not nil.
func (c *Measured) Copy(e linalg.Engine, dst model.Stored) model.Stored {
	if c.Auxiliary != nil {
		weights, factors := c.Model.InDouble(e).Parts()
		return model.CopyInto(e, dst, &model.CP{Weights: weights, Factors: slices.Concat(factors, c.Auxiliary)})
	}
	if c.Spare == 0 {
		return model.CopyInto(e, dst, c.Model)
	}
	return model.CopyLeading(e, dst, c.Model, len(model.Weights(c.Model))-c.Spare)
}
