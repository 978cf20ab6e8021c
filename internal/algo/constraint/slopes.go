package constraint

import "tensorcp/internal/linalg"

// This file describes a subproblem near the present factor, for solvers that work with slopes and curvatures.
// A penalty that couples the rows is uᵀ·P·u for each column u, with a banded matrix P that includes the column's weight.

// AddCoupling adds to dst the multiple of row i of P·factor. That row is half the penalty's gradient.
func (p *Subproblem) AddCoupling(dst []float64, multiple float64, factor linalg.Matrix, i int) {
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

// OwnCoupling returns the element (i, i) of P for one column of a factor with that number of rows.
func (p *Subproblem) OwnCoupling(i, rows, column int) (sum float64) {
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
