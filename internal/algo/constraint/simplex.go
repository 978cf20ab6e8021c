package constraint

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

// simplex keeps each row non-negative with the sum 1, so that the row gives the shares of a mixture.
var simplex = &Kind{Name: "simplex", NonNegative: true, FixesScale: true, KeepsRowSum: true, SolveRow: solveOnSimplex, StartRow: scaleOntoSimplex}

// solveOnSimplex is sequential minimal optimisation. Each step moves mass between two entries of the row: to the entry
// that has the least gradient, from the entry at which the move gains most.
func solveOnSimplex(u []float64, gram linalg.Matrix, rhs []float64, sweeps int) {
	const settled = 1e-14
	gradient := rhs
	for r := range u {
		gradient[r] = floats.Dot(gram.Row(r), u) - rhs[r]
	}
	for range sweeps * len(u) {
		to := floats.MinIdx(gradient)
		from, amount, most := to, 0.0, 0.0
		for r, mass := range u {
			slope := gradient[r] - gradient[to]
			curvature := max(linalg.Negligible, gram.At(r, r)+gram.At(to, to)-2*gram.At(r, to))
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
		floats.AddScaled(gradient, amount, gram.Row(to))
		floats.AddScaled(gradient, -amount, gram.Row(from))
	}
	floats.Scale(1/floats.Sum(u), u) // rounding must not add up over the rounds
}

// scaleOntoSimplex scales the magnitudes of a row's entries to the sum 1. A row of zeros gets equal shares.
func scaleOntoSimplex(u []float64) {
	for r, x := range u {
		u[r] = math.Abs(x) + linalg.Negligible
	}
	floats.Scale(1/floats.Sum(u), u)
}
