package linalg

import "tensorcp/internal/rng"

const (
	// oversampling is the least number of extra columns that a randomised subspace has beyond the wanted rank.
	oversampling = 10
	// maxGramSize is the size of the largest Gram matrix that LeadingVectors factors directly.
	maxGramSize = 400
)

// Orthonormal returns a matrix of the same shape as a, whose columns are orthonormal and whose span contains the columns of a. If
// a is rank-deficient, the missing directions are drawn at random. a must have no more columns than rows.
func (e Engine) Orthonormal(a Matrix, key rng.Key) Matrix {
	// This is Cholesky QR, done twice. The first pass loses orthogonality in proportion to the squared condition number, and the
	// second pass restores it.
	q := a
	for range 2 {
		if q.Cols > 0 {
			q = e.Mul(q.View(), Factorize(e.Gram(q)).InverseRoot)
		}
	}
	if q.Cols == a.Cols {
		return q
	}
	extra := e.Gaussian(a.Rows, a.Cols-q.Cols, key)
	if q.Cols > 0 {
		e.Blend(extra.Data, e.Mul(q.View(), e.Mul(q.View().T(), extra)).Data, 1, -1)
	}
	return e.Orthonormal(e.ConcatColumns(q, extra), key.At(0))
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

// LeadingVectors returns the leading rank left singular vectors of y. If both dimensions of y exceed maxGramSize, the vectors are
// approximated by subspace iteration, and capture at least as much of y as the columns of guess do. guess may be empty.
func (e Engine) LeadingVectors(y Matrix, rank int, guess Matrix, key rng.Key) Matrix {
	switch {
	case y.Cols <= min(y.Rows, maxGramSize):
		right := e.LeadingEigenvectors(e.Gram(y), min(rank, y.Cols))
		return e.Orthonormal(e.WithColumns(e.Mul(y.View(), right), rank), key)
	case y.Rows <= maxGramSize:
		return e.Orthonormal(e.LeadingEigenvectors(e.Gram(y.Transposed()), rank), key)
	default:
		return e.TopEigenvectors(y.Rows, rank, 4, guess, key, func(v Matrix) Matrix { return e.Mul(y.View(), e.Mul(y.View().T(), v)) })
	}
}

// TopEigenvectors approximates the leading rank eigenvectors of a positive semidefinite n×n matrix A, where times(v) returns A·v.
// It runs subspace iteration from the columns of guess and random directions, and ends with a Rayleigh-Ritz step. It multiplies
// by A at most steps times.
func (e Engine) TopEigenvectors(n, rank, steps int, guess Matrix, key rng.Key, times func(Matrix) Matrix) Matrix {
	width := min(n, rank+max(oversampling, rank/2))
	basis := e.Gaussian(n, width-guess.Cols, key)
	if guess.Cols > 0 {
		basis = e.ConcatColumns(guess, basis)
	}
	basis = e.Orthonormal(basis, key.At(0))
	for step := 1; step < steps && width < n; step++ {
		basis = e.Orthonormal(times(basis), key.At(step))
	}
	_, rotation := Eigen(e.Mul(basis.View().T(), times(basis)))
	return e.Orthonormal(e.Mul(basis.View(), rotation.Columns(0, rank)), key.At(steps))
}

// RandomizedLeadingVectors approximates the leading rank left singular vectors of y by a randomised SVD. It projects the rows of
// y on a random subspace of their span, and calls LeadingVectors on the narrower matrix.
func (e Engine) RandomizedLeadingVectors(y Matrix, rank int, key rng.Key) Matrix {
	if width := 2*rank + oversampling; width < min(y.Rows, y.Cols) {
		y = e.Mul(y.View(), e.Orthonormal(e.Mul(y.View().T(), e.Gaussian(y.Rows, width, key.At(0))), key.At(1)))
	}
	return e.LeadingVectors(y, rank, Matrix{}, key.At(2))
}
