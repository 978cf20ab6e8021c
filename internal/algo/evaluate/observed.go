package evaluate

import (
	"math"

	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/zeros"
	"tensorcp/internal/model"
)

// Observed is the objective of any loss that is a sum over cells: that sum over the fitted cells, plus a penalty. The fit and the
// log-likelihood that it reports are over all observed cells, held-out cells too. The fit compares the data with their mean under the loss.
type Observed struct {
	*Cells
	// Loss is shared with the solver, which may change its parameter.
	Loss *loss.Loss
}

// Check implements Objective.
func (o *Observed) Check(c *Measured, _ bool) Reading {
	m := c.Model.InDouble(o.Engine)
	c.Residual, c.Parameter = nil, o.Loss.Parameter // the result's fit is to come from Final
	f := o.functionsOf(m, o.Loss, zeros.InRounds)
	if c.Fitted == nil {
		c.Fitted = o.measure(m, o.Loss, f)
	}
	reading := o.read(m, f, c.Fitted)
	reading.Kind, reading.Score = o.kindOf(o.Loss, zeros.InRounds), o.ScoreOf(o.Loss, c.Fitted.Loss+c.Fitted.Penalty+c.Penalty)
	return reading
}

// ScoreOf turns the sum of a loss and its penalties into a score. The score rises as the sum falls, and has no unit, so that one
// tolerance suits all data. Under least squares it is the fit.
func (c *Cells) ScoreOf(l *loss.Loss, objective float64) float64 {
	switch {
	case l.IsPoisson():
		return -objective / c.fittedTotal()
	case l.Rates:
		return -objective * math.Pow(c.X.Shape().Scale/c.CountUnit(), l.Degree) / c.InformativeCells()
	case l.Weight != nil:
		// The loss of a large residual is about 2·threshold times its magnitude.
		return -objective / (2 * l.Parameter / c.X.Shape().Scale * c.Typical() * c.InformativeCells())
	}
	return 1 - math.Sqrt(max(0, objective)/c.X.Shape().FittedSquares())
}

// Estimates implements Objective.
func (*Observed) Estimates() bool { return false }

// Confirm implements Objective.
func (o *Observed) Confirm(c *Measured, _ Reading) float64 { return o.Final(c).Fit }

// Final implements Objective.
func (o *Observed) Final(c *Measured) Reading {
	return (&Observed{o.Cells, o.Loss.With(c.Parameter)}).Figures(c.Model.InDouble(o.Engine), zeros.ForResults)
}

// Figures is Final for a model, with any effort on the zeros of a saturating loss.
func (o *Observed) Figures(m model.Model, effort zeros.Effort) Reading {
	f := o.functionsOf(m, o.Loss, effort)
	reading := o.read(m, f, o.measure(m, o.Loss, f))
	reading.Kind = o.kindOf(o.Loss, effort)
	return reading
}

// read adds the held-out cells to the sums over the fitted cells.
func (o *Observed) read(m model.Model, f lossFunctions, fitted *Fitted) (reading Reading) {
	squares := fitted.Squares
	reading.SetParameter(o.Loss)
	if o.Loss.LogLikelihood != nil {
		reading.LogLikelihood = new(o.Loss.LogLikelihood(fitted.Loss, o.fittedTotal(), o.X.Shape().FittedCells()))
	}
	if o.held != nil {
		held := max(0, o.overHeld(m, f.squares))
		squares += held
		reading.Holdout = o.onHeld(m, f, held)
		if reading.LogLikelihood != nil {
			*reading.LogLikelihood += *reading.Holdout.LogLikelihood
		}
	}
	reading.Fit = FitOf(o.X.Shape(), squares)
	return reading
}

// OnHeldOut returns how a model does on the held-out cells.
func (o *Observed) OnHeldOut(m model.Model) *HoldoutScore {
	f := o.functionsOf(m, o.Loss, zeros.ForResults)
	return o.onHeld(m, f, max(0, o.overHeld(m, f.squares)))
}

func (o *Observed) onHeld(m model.Model, f lossFunctions, squares float64) *HoldoutScore {
	cells := o.held.Cells()
	if o.Loss.LogLikelihood == nil {
		return &HoldoutScore{Cells: cells, RMSE: new(o.X.Shape().Scale * math.Sqrt(squares/cells))}
	}
	return &HoldoutScore{Cells: cells, LogLikelihood: new(o.Loss.LogLikelihood(o.overHeld(m, f.value), o.heldTotal(), cells))}
}
