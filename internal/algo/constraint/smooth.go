package constraint

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

// smooth penalises ‖D·u‖², the sum of the squared second differences down each column u.
var smooth = &Kind{Name: "smooth", SolveColumn: solveSmooth, AddPenalty: addSecondDifferences, Stencil: []float64{1, -2, 1}, Degree: 2}

const (
	// Elimination in float64 bears a penalty of up to mostStiffness times the mean curvature.
	mostStiffness = 1e13
	// A Newton step that does not lower the objective is halved up to mostHalvings times.
	mostHalvings = 30
)

func addSecondDifferences(sums []float64, factor linalg.Matrix, lo, hi int) {
	for i := max(2, lo); i < hi; i++ {
		for r, u := range factor.Row(i) {
			difference := u - 2*factor.At(i-1, r) + factor.At(i-2, r)
			sums[r] += difference * difference
		}
	}
}

// solveSmooth makes one projected Newton step. The Hessian is pentadiagonal, so without non-negativity and an L1 penalty the
// step is one banded solve, and is exact. With either, every entry keeps its sign, or stays 0, during the step.
func solveSmooth(u []float64, p Column) {
	p.Weight = min(p.Weight, mostStiffness*floats.Sum(p.Curvature)/float64(len(u)))
	gradient := smoothGradient(u, p)
	signs, step := make([]float64, len(u)), make([]float64, len(u))
	for i, x := range u {
		if x == 0 {
			x = p.minimiser(-gradient[i], 1)
		}
		if x != 0 || !p.hasKink() {
			signs[i] = math.Copysign(1, x)
			step[i] = -gradient[i] - signs[i]*p.Threshold
		}
	}
	if !solveBanded(step, signs, p) {
		return
	}
	if !p.hasKink() {
		floats.Add(u, step)
		return
	}

	// The objective is quadratic apart from its L1 term, so its change follows from the gradients at the two ends of the step.
	next := make([]float64, len(u))
	for halvings := range mostHalvings {
		floats.AddScaledTo(next, u, math.Ldexp(1, -halvings), step)
		for i, x := range next {
			if x*signs[i] <= 0 {
				next[i] = 0
			}
		}
		change := 0.0
		for i, slope := range smoothGradient(next, p) {
			change += (gradient[i]+slope)*(next[i]-u[i]) + 2*p.Threshold*(math.Abs(next[i])-math.Abs(u[i]))
		}
		if change <= 0 {
			copy(u, next)
			return
		}
	}
}

// smoothGradient returns half the gradient of the objective without its L1 term.
func smoothGradient(u []float64, p Column) []float64 {
	gradient := floats.MulTo(make([]float64, len(u)), p.Curvature, u)
	floats.Sub(gradient, p.RHS)
	for i := 0; i+2 < len(u); i++ {
		force := p.Weight * (u[i] - 2*u[i+1] + u[i+2])
		gradient[i], gradient[i+1], gradient[i+2] = gradient[i]+force, gradient[i+1]-2*force, gradient[i+2]+force
	}
	return gradient
}

// solveBanded solves in place with diag(Curvature) + Weight·DᵀD, among the entries whose sign is not 0. It reports whether that
// matrix is positive definite. LAPACK's banded Cholesky makes calls for every row, which take several times as long as this elimination.
func solveBanded(rhs, signs []float64, p Column) bool {
	// Row i of band has the elements (i, i), (i, i+1) and (i, i+2). Two more rows and unknowns spare the loops a test for the end.
	band, x := make([][3]float64, len(rhs)+2), slices.Concat(rhs, []float64{0, 0})
	least := slices.Max(p.Curvature) / mostStiffness
	for i := range rhs {
		row, next, last := &band[i], &band[i+1], &band[i+2]
		if row[0] += max(least, p.Curvature[i]); i+2 < len(rhs) {
			a, b, c := math.Abs(signs[i]), -2*math.Abs(signs[i+1]), math.Abs(signs[i+2])
			row[0], row[1], row[2] = row[0]+p.Weight*a*a, row[1]+p.Weight*a*b, p.Weight*a*c
			next[0], next[1], last[0] = next[0]+p.Weight*b*b, p.Weight*b*c, p.Weight*c*c
		}
		if !(row[0] > 0) {
			return false
		}
		first, second := row[1]/row[0], row[2]/row[0]
		next[0], next[1], last[0] = next[0]-first*row[1], next[1]-first*row[2], last[0]-second*row[2]
		x[i+1], x[i+2] = x[i+1]-first*x[i], x[i+2]-second*x[i]
		x[i], row[1], row[2] = x[i]/row[0], first, second
	}
	for i := len(rhs) - 1; i >= 0; i-- {
		x[i] -= band[i][1]*x[i+1] + band[i][2]*x[i+2]
	}
	copy(rhs, x)
	return true
}
