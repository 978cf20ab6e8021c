package constraint

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"tensorcp/internal/linalg"
)

// smooth penalises ‖D·u‖², the sum of the squared second differences down each column u.
var smooth = &Kind{Name: "smooth", SolveColumn: solveSmooth, AddPenalty: addSecondDifferences, Degree: 2}

// secondDifference is a row of D.
var secondDifference = [...]float64{1, -2, 1}

const (
	// A Cholesky factorisation in float64 bears a penalty of up to mostStiffness times the mean curvature.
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

	// The objective is quadratic apart from its L1 term, so its change follows from the gradients at the two ends of the step.
	next := make([]float64, len(u))
	for halvings := range mostHalvings {
		floats.AddScaledTo(next, u, math.Ldexp(1, -halvings), step)
		for i, x := range next {
			if p.hasKink() && x*signs[i] <= 0 {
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
		for k, d := range secondDifference {
			gradient[i+k] += d * force
		}
	}
	return gradient
}

// solveBanded solves in place with diag(Curvature) + Weight·DᵀD, among the entries whose sign is not 0. It reports whether that matrix is definite.
func solveBanded(rhs, signs []float64, p Column) bool {
	const width = len(secondDifference)
	least := slices.Max(p.Curvature) / mostStiffness
	band := blas64.SymmetricBand{N: len(rhs), K: width - 1, Stride: width, Uplo: blas.Upper, Data: make([]float64, width*len(rhs))}
	for i, curvature := range p.Curvature {
		band.Data[width*i] += max(least, curvature)
		for a := 0; a < width && i+2 < len(rhs); a++ {
			for b := a; b < width; b++ {
				band.Data[width*(i+a)+b-a] += p.Weight * secondDifference[a] * secondDifference[b] * math.Abs(signs[i+a]*signs[i+b])
			}
		}
	}
	cholesky, isDefinite := lapack64.Pbtrf(band)
	if isDefinite {
		blas64.Tbsv(blas.Trans, cholesky, blas64.Vector{N: len(rhs), Inc: 1, Data: rhs})
		blas64.Tbsv(blas.NoTrans, cholesky, blas64.Vector{N: len(rhs), Inc: 1, Data: rhs})
	}
	return isDefinite
}
