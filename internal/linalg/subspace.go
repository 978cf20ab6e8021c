package linalg

import (
	"math"

	"tensorcp/internal/rng"
)

// oversampling is the least number of extra columns that a randomised subspace has beyond the wanted rank.
const oversampling = 10

// Oversampled returns the number of columns of a randomised subspace in which rank vectors are sought.
func Oversampled(rank int) int { return rank + max(oversampling, rank/2) }

// Orthonormal returns a matrix of the same shape as a, whose columns are orthonormal and whose span contains the columns of a. If
// a is rank-deficient, the missing directions are drawn at random. a must have no more columns than rows.
func (e Engine) Orthonormal(a Matrix, key rng.Key) Matrix {
	q := e.choleskyQR(a)
	// Directions under about 1e-7 of a column's norm are lost in its Gram matrix. They remain in what q leaves of the columns.
	if lost := a.Cols - q.Cols; lost > 0 && q.Cols > 0 {
		rest := e.Clone(a)
		e.Normalize(rest)
		e.removeSpan(rest, q)
		rest = e.Mul(rest.View(), e.LeadingEigenvectors(e.Gram(rest), lost))
		e.removeSpan(rest, q)
		q = e.choleskyQR(e.ConcatColumns(q, rest))
	}
	for attempt := 0; q.Cols < a.Cols; attempt++ {
		extra := e.Gaussian(a.Rows, a.Cols-q.Cols, key.At(attempt))
		if q.Cols > 0 {
			e.removeSpan(extra, q)
		}
		q = e.choleskyQR(e.ConcatColumns(q, extra))
	}
	return q
}

// choleskyQR returns orthonormal columns that span the numerical range of a. The first pass loses orthogonality in proportion to the
// squared condition number, and a second pass restores it unless that loss is only rounding.
func (e Engine) choleskyQR(a Matrix) Matrix {
	const nearlyOrthogonal = 1.1
	for pass := 0; pass < 2 && a.Cols > 0; pass++ {
		spectrum := Factorize(e.Gram(a))
		if a = e.Mul(a.View(), spectrum.InverseRoot); spectrum.Condition < nearlyOrthogonal {
			break
		}
	}
	return a
}

// removeSpan subtracts from each column of a its projection on the orthonormal columns of q.
func (e Engine) removeSpan(a, q Matrix) {
	e.Blend(a.Data, e.Mul(q.View(), e.Mul(q.View().T(), a)).Data, 1, -1)
}

// Normalize gives each column of m that is not zero the norm 1, and returns the norms that the columns had.
func (e Engine) Normalize(m Matrix) (norms []float64) {
	gram := e.Gram(m)
	norms, scales := make([]float64, m.Cols), make([]float64, m.Cols)
	for column := range scales {
		if square := gram.At(column, column); square > 0 {
			norms[column] = math.Sqrt(square)
			scales[column] = 1 / norms[column]
		}
	}
	e.ScaleColumns(m, scales)
	return norms
}

// ConcatColumns returns the columns of a followed by those of b.
func (e Engine) ConcatColumns(a, b Matrix) Matrix {
	both := e.Zeros(a.Rows, a.Cols+b.Cols)
	e.EachBlock(a.Rows, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			copy(both.Row(i), a.Row(i))
			copy(both.Row(i)[a.Cols:], b.Row(i))
		}
	})
	return both
}

// TopEigenvectors approximates the leading rank eigenvectors of a positive semidefinite n×n matrix A, where times(v) returns A·v.
// It runs subspace iteration from random directions, and ends with a Rayleigh-Ritz step. It multiplies
// by A at most steps times.
func (e Engine) TopEigenvectors(n, rank, steps int, key rng.Key, times func(Matrix) Matrix) Matrix {
	width := min(n, Oversampled(rank))
	basis := e.Orthonormal(e.Gaussian(n, width, key), key.At(0))
	for step := 1; step < steps && width < n; step++ {
		basis = e.Orthonormal(times(basis), key.At(step))
	}
	_, rotation := Eigen(e.Mul(basis.View().T(), times(basis)))
	return e.Orthonormal(e.Mul(basis.View(), rotation.Columns(0, rank)), key.At(steps))
}
