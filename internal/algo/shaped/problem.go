package shaped

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// problem is to minimise, within the mode's constraints,
//
//	Σ (u·gram·uᵀ − 2·u·sideᵀ) over rows + Σ (L1·size·‖column‖₁ + Smooth·size²·‖second differences‖²) over columns.
type problem struct {
	linalg.Engine
	constraint.Mode
	gram, sides linalg.Matrix
	sizes       []float64
	// sweeps bounds the work of an iterative solve.
	sweeps int
}

// solve improves a factor in place. Where the problem is a plain quadratic, it takes a step of that length.
func (p *problem) solve(factor linalg.Matrix, length float64) {
	switch {
	case p.Simplex:
		p.solveOnSimplex(factor)
	case p.Smooth > 0 && (p.Nonneg || p.L1 > 0):
		p.solveBySplitting(factor)
	case p.Smooth > 0:
		p.step(factor, p.newSmoother(0).solve(p.sides), length)
	case p.Nonneg || p.L1 > 0:
		p.descend(factor)
	default:
		inverse, _ := p.PseudoInverse(p.gram)
		p.step(factor, p.Mul(p.sides.View(), inverse), length)
	}
}

func (p *problem) step(factor, solution linalg.Matrix, length float64) {
	p.EachBlock(factor.Rows, func(_, lo, hi int) { p.Blend(factor.Slice(lo, hi).Data, solution.Slice(lo, hi).Data, 1-length, length) })
}

// thresholds returns what the L1 penalty takes from the right side of each column.
func (p *problem) thresholds() []float64 {
	return floats.ScaleTo(make([]float64, len(p.sizes)), p.L1/2, p.sizes)
}

func (p *problem) descend(factor linalg.Matrix) {
	thresholds := p.thresholds()
	descent := linalg.NewSparse(p.gram, thresholds, p.sweeps)
	if p.Nonneg {
		descent = linalg.NewNonNegative(p.gram, p.sweeps)
	}
	scratch := par.NewLocal(p.Pool, func() *linalg.DescentScratch { return linalg.NewDescentScratch(factor.Cols) })
	blocks := p.Scratch(factor.Cols)
	p.EachBlock(factor.Rows, func(worker, lo, hi int) {
		sides := blocks.Get(worker).Slice(0, hi-lo)
		copy(sides.Data, p.sides.Slice(lo, hi).Data)
		for i := 0; p.Nonneg && i < sides.Rows; i++ {
			floats.Sub(sides.Row(i), thresholds)
		}
		descent.Solve(p.Engine, factor.Slice(lo, hi), sides, scratch.Get(worker))
	})
}

func (p *problem) solveOnSimplex(factor linalg.Matrix) {
	blocks := p.Scratch(factor.Cols)
	p.EachBlock(factor.Rows, func(worker, lo, hi int) {
		rows, gradients := factor.Slice(lo, hi), blocks.Get(worker).Slice(0, hi-lo)
		p.MulBlock(gradients, rows.View(), p.gram)
		p.Blend(gradients.Data, p.sides.Slice(lo, hi).Data, 1, -1)
		for i := range rows.Rows {
			p.exchange(rows.Row(i), gradients.Row(i))
		}
	})
}

// exchange moves a row's mass between two entries at a time: to the one of least gradient, from where that gains most.
func (p *problem) exchange(u, gradient []float64) {
	const settled = 1e-14
	for range p.sweeps * len(u) {
		to := floats.MinIdx(gradient)
		from, amount, most := to, 0.0, 0.0
		for r, mass := range u {
			slope := gradient[r] - gradient[to]
			curvature := max(linalg.Negligible, p.gram.At(r, r)+p.gram.At(to, to)-2*p.gram.At(r, to))
			moved := min(mass, slope/curvature)
			if gain := moved * (2*slope - moved*curvature); gain > most {
				from, amount, most = r, moved, gain
			}
		}
		if amount < settled && (amount == 0 || amount < u[from]) {
			break
		}
		u[from] -= amount
		u[to] += amount
		floats.AddScaled(gradient, amount, p.gram.Row(to))
		floats.AddScaled(gradient, -amount, p.gram.Row(from))
	}
	floats.Scale(1/floats.Sum(u), u) // rounding must not add up over the rounds
}

// OntoSimplex scales the magnitudes of each row to the sum 1, in place. A row of zeros becomes even.
func OntoSimplex(e linalg.Engine, factor linalg.Matrix) {
	e.EachBlock(factor.Rows, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			row := factor.Row(i)
			for r, u := range row {
				row[r] = math.Abs(u) + linalg.Negligible
			}
			floats.Scale(1/floats.Sum(row), row)
		}
	})
}
