package objective

import (
	"math"

	"tensorcp/internal/algo/fit"
	"tensorcp/internal/algo/known"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Known is the squared residual over the cells that are known and not held out, plus a penalty. Its fit is over all known cells.
type Known struct {
	X     tensor.Tensor
	Meter *fit.Meter
	Cells *known.Cells
	// Ridge is the penalty of a model whose solver tells none.
	Ridge float64
}

func cpOf(c *fit.Candidate) *model.CP {
	weights, factors := c.Model.Parts()
	return &model.CP{Weights: weights, Factors: factors}
}

// Check implements Objective.
func (k *Known) Check(c *fit.Candidate, _ bool) Reading {
	m := cpOf(c)
	if c.Fitted == nil {
		c.Residual = nil // it counts the held cells as fitted
		c.Fitted = &fit.Fitted{Squares: k.Cells.SquaresFrom(m, k.Meter.MTTKRPPlan().Inner(m.Factors, m.Weights))}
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
func (k *Known) read(m *model.CP, squares float64) Reading {
	shape := k.X.Shape()
	reading := Reading{Kind: fit.Exact}
	if shape.Holdout() != nil {
		held := k.Cells.HeldSquares(m)
		squares += held
		reading.Holdout = heldRMSE(shape, held)
	}
	reading.Fit = fit.Of(shape, squares)
	return reading
}

// Estimates implements Objective.
func (*Known) Estimates() bool { return false }

// Confirm implements Objective.
func (k *Known) Confirm(c *fit.Candidate, _ Reading) float64 { return k.Final(c).Fit }

// Final implements Objective.
func (k *Known) Final(c *fit.Candidate) Reading { return k.read(cpOf(c), k.Cells.Squares(cpOf(c))) }
