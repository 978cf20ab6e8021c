package evaluate

import (
	"math"

	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Observed is the squared residual over the cells that are known and not held out, plus a penalty. Its fit is over all known cells.
type Observed struct {
	X     tensor.Tensor
	Meter *Meter
	Cells *Cells
	// Ridge is the penalty of a model whose solver tells none.
	Ridge float64
}

func cpOf(c *Candidate) *model.CP {
	weights, factors := c.Model.Parts()
	return &model.CP{Weights: weights, Factors: factors}
}

// Check implements Objective.
func (k *Observed) Check(c *Candidate, _ bool) Reading {
	m := cpOf(c)
	if c.Fitted == nil {
		c.Residual = nil // it counts the held cells as fitted
		c.Fitted = &Fitted{Squares: k.Cells.SquaresFrom(m, k.Meter.MTTKRPPlan().Inner(m.Factors, m.Weights))}
		if k.Ridge > 0 {
			c.Fitted.Penalty = k.Ridge * evenSquares(k.Meter.Engine, c)
		}
	}
	reading := k.read(m, c.Fitted.Squares)
	_, squares := k.X.Shape().Fitted()
	reading.Score = 1 - math.Sqrt(max(0, c.Fitted.Squares+c.Fitted.Penalty)/squares)
	return reading
}

// read adds the held cells to the squared residual of the fitted ones.
func (k *Observed) read(m *model.CP, squares float64) Reading {
	shape := k.X.Shape()
	reading := Reading{Kind: Exact}
	if shape.Holdout() != nil {
		held := k.Cells.HeldSquares(m)
		squares += held
		reading.Holdout = heldRMSE(shape, held)
	}
	reading.Fit = FitOf(shape, squares)
	return reading
}

// Estimates implements Objective.
func (*Observed) Estimates() bool { return false }

// Confirm implements Objective.
func (k *Observed) Confirm(c *Candidate, _ Reading) float64 { return k.Final(c).Fit }

// Final implements Objective.
func (k *Observed) Final(c *Candidate) Reading { return k.read(cpOf(c), k.Cells.Squares(cpOf(c))) }
