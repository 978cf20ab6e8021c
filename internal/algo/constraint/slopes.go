package constraint

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

// This file describes a subproblem near the present factor, for solvers that work with slopes and curvatures.
// A penalty on whole columns is uᵀ·P·u for each column u, with a banded matrix P that includes the column's weight.

// AddStencil adds to dst the multiple of row i of P·factor. That row is half the penalty's gradient.
func (p *Subproblem) AddStencil(dst []float64, multiple float64, factor linalg.Matrix, i int) {
	stencil := p.byColumn.Stencil
	for own, coefficient := range stencil {
		if first := i - own; first >= 0 && first+len(stencil) <= factor.Rows {
			for k, other := range stencil {
				for r, u := range factor.Row(first + k) {
					dst[r] += multiple * p.weights[r] * coefficient * other * u
				}
			}
		}
	}
}

// StencilDiagonal returns the element (i, i) of P for one column of a factor with that number of rows.
func (p *Subproblem) StencilDiagonal(i, rows, column int) (sum float64) {
	stencil := p.byColumn.Stencil
	for own, coefficient := range stencil {
		if first := i - own; first >= 0 && first+len(stencil) <= rows {
			sum += p.weights[column] * coefficient * coefficient
		}
	}
	return sum
}

// L1Weight returns the weight of the magnitude of each entry of a column.
func (p *Subproblem) L1Weight(column int) float64 { return 2 * p.thresholds[column] }

// WithoutL1 returns the same subproblem without its L1 penalty.
func (p *Subproblem) WithoutL1() *Subproblem {
	without := *p
	without.thresholds = make([]float64, len(p.thresholds))
	return &without
}

// Separable reports whether the constraints and the penalties act on each entry alone.
func (m OnFactor) Separable() bool { return !m.has(hasSolver) }

// AddL1Slopes adds to dst the multiple of half the gradient of the L1 penalty at the row u.
func (p *Subproblem) AddL1Slopes(dst []float64, multiple float64, u []float64) {
	for r, x := range u {
		dst[r] += multiple * math.Copysign(p.thresholds[r], x)
	}
}

// IsActive reports whether an entry of a column lies at its bound, or at the kink of the L1 penalty.
func (p *Subproblem) IsActive(u float64, column int) bool { return u == 0 && p.entry(column).hasKink() }

// KeepsRowSum reports whether the entries of each row must add up to 1.
func (p *Subproblem) KeepsRowSum() bool { return p.byRow.KeepsRowSum }

// Move adds a step to the row u. An entry stops at 0 if it has its bound or its kink there.
func (p *Subproblem) Move(u, step []float64) {
	for r, x := range u {
		if u[r] += step[r]; p.entry(r).hasKink() && u[r]*x < 0 {
			u[r] = 0
		}
	}
	if sum := floats.Sum(u); p.KeepsRowSum() && sum > 0 {
		floats.Scale(1/sum, u)
	}
}

// KeepActive is the function of that name of the factor's constraint on whole columns, if it has one.
func (p *Subproblem) KeepActive(e linalg.Engine, change, factor linalg.Matrix) {
	if p.byColumn.KeepActive != nil {
		p.byColumn.KeepActive(e, change, factor)
	}
	for _, row := range p.zeroRows {
		clear(change.Row(row))
	}
}
