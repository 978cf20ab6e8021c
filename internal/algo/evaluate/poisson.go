package evaluate

import (
	"math"

	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Poisson is the log-likelihood of counts, Σ x·log m − Σ m. Its score is that of the fitted cells, per count.
type Poisson struct {
	Observed
	// fittedCounts and heldCounts are Σ x.
	fittedCounts, heldCounts float64
}

// NewPoisson returns the objective over some known cells.
func NewPoisson(k Observed) *Poisson {
	p := &Poisson{Observed: k, fittedCounts: k.Cells.Total(k.X)}
	if holdout := k.X.Shape().Holdout(); holdout != nil {
		p.heldCounts = k.Cells.Total(holdout.Stored)
	}
	return p
}

// Check implements Objective.
func (p *Poisson) Check(c *Candidate, _ bool) Reading {
	if c.Fitted == nil {
		c.Fitted = p.measure(cpOf(c))
	}
	reading := p.read(cpOf(c), c.Fitted)
	reading.Score = c.Fitted.Likelihood / p.fittedCounts
	return reading
}

// Final implements Objective.
func (p *Poisson) Final(c *Candidate) Reading { return p.read(cpOf(c), p.measure(cpOf(c))) }

func (p *Poisson) measure(m *model.CP) *Fitted {
	return &Fitted{Squares: p.Cells.Squares(m), Likelihood: p.Cells.Likelihood(m)}
}

func (p *Poisson) read(m *model.CP, fitted *Fitted) Reading {
	reading := p.Observed.read(m, fitted.Squares)
	likelihood := unscaled(p.X.Shape(), fitted.Likelihood, p.fittedCounts)
	if reading.Holdout != nil {
		held := unscaled(p.X.Shape(), p.Cells.HeldLikelihood(m), p.heldCounts)
		reading.Holdout = &Held{Cells: reading.Holdout.Cells, LogLikelihood: &held}
		likelihood += held
	}
	reading.LogLikelihood = &likelihood
	return reading
}

// unscaled turns the log-likelihood of stored values, which add up to counts, into that of the true ones.
func unscaled(shape *tensor.Shape, likelihood, counts float64) float64 {
	return shape.Scale * (likelihood + counts*math.Log(shape.Scale))
}
