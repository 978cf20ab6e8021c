package evaluate

import (
	"math"

	"tensorcp/internal/algo/loss"
	"tensorcp/internal/model"
)

// Observed is the objective of any loss: the sum of the loss over the fitted cells, plus a penalty.
//
// For a loss that has a likelihood, the score is minus that sum, divided by the sum of the data. For any other loss the score is
// 1 − √(sum/‖X‖²), which resembles a fit. The fit and the log-likelihood that it reports are over all observed cells, held-out cells too.
type Observed struct {
	*Cells
	Loss *loss.Loss
}

// Check implements Objective.
func (o *Observed) Check(c *Measured, _ bool) Reading {
	m := c.Model.InDouble(o.Engine)
	c.Residual = nil // the result's fit is to come from Final
	if c.Fitted == nil {
		c.Fitted = o.Measure(m, o.Loss, o.Squares(m))
	}
	reading := o.read(m, c.Fitted)
	reading.Score = o.ScoreOf(o.Loss, c.Fitted.Loss+c.Fitted.Penalty+c.Penalty)
	return reading
}

// ScoreOf turns the sum of a loss and its penalties into the score that Observed describes.
func (c *Cells) ScoreOf(l *loss.Loss, objective float64) float64 {
	if l.LogLikelihood != nil {
		return -objective / c.fittedTotal()
	}
	return 1 - math.Sqrt(max(0, objective)/c.X.Shape().FittedSquares())
}

// Estimates implements Objective.
func (*Observed) Estimates() bool { return false }

// Confirm implements Objective.
func (o *Observed) Confirm(c *Measured, _ Reading) float64 { return o.Final(c).Fit }

// Final implements Objective.
func (o *Observed) Final(c *Measured) Reading {
	m := c.Model.InDouble(o.Engine)
	return o.read(m, o.Measure(m, o.Loss, o.Squares(m)))
}

// read adds the held-out cells to the sums over the fitted cells.
func (o *Observed) read(m model.Model, fitted *Fitted) Reading {
	reading := Reading{Kind: Exact}
	squares := fitted.Squares
	if o.Loss.LogLikelihood != nil {
		reading.LogLikelihood = new(o.Loss.LogLikelihood(fitted.Loss, o.fittedTotal()))
	}
	if o.held != nil {
		held := o.HeldOutSquares(m)
		squares += held
		reading.Holdout = o.onHeld(m, held)
		if reading.LogLikelihood != nil {
			*reading.LogLikelihood += *reading.Holdout.LogLikelihood
		}
	}
	reading.Fit = FitOf(o.X.Shape(), squares)
	return reading
}

// OnHeldOut returns how a model does on the held-out cells.
func (o *Observed) OnHeldOut(m model.Model) *HoldoutScore { return o.onHeld(m, o.HeldOutSquares(m)) }

func (o *Observed) onHeld(m model.Model, squares float64) *HoldoutScore {
	if o.Loss.LogLikelihood == nil {
		return &HoldoutScore{Cells: o.held.Cells(), RMSE: new(o.X.Shape().Scale * math.Sqrt(squares/o.held.Cells()))}
	}
	return &HoldoutScore{Cells: o.held.Cells(), LogLikelihood: new(o.Loss.LogLikelihood(o.overHeld(m, valueOf(o.Loss)), o.heldTotal()))}
}
