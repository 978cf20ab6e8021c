package linalg

import "tensorcp/internal/rng"

const (
	// oversampling is how many extra directions a randomized subspace carries.
	oversampling = 10
	// directSide is the longest short side of a matrix whose Gram matrix is factored outright.
	maxGramSize = 400
)

// Orthonormal returns orthonormal columns, as many as a has, whose span holds a's.
// Directions that a lacks are drawn at random. a has no more columns than rows.
func (e Engine) Orthonormal(a Matrix, key rng.Key) Matrix {
	// The first pass loses digits with the square of the condition number; the second restores them.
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
	return e.Orthonormal(e.Beside(q, extra), key.At(0))
}

// Beside returns the columns of a followed by those of b.
func (e Engine) Beside(a, b Matrix) Matrix {
	both := e.Zeros(a.Rows, a.Cols+b.Cols)
	e.EachBlock(a.Rows, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			copy(both.Row(i), a.Row(i))
			copy(both.Row(i)[a.Cols:], b.Row(i))
		}
	})
	return both
}

// LeadingVectors returns the first rank left singular vectors of y. If both sides
// of y are long they are approximate, and at least as good as guess, which may be empty.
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

// TopEigenvectors returns the leading eigenvectors of the positive semidefinite
// n×n matrix that times multiplies by, after some steps of subspace iteration
// from guess and random directions.
func (e Engine) TopEigenvectors(n, rank, steps int, guess Matrix, key rng.Key, times func(Matrix) Matrix) Matrix {
	width := min(n, rank+max(oversampling, rank/2))
	basis := e.Gaussian(n, width-guess.Cols, key)
	if guess.Cols > 0 {
		basis = e.Beside(guess, basis)
	}
	basis = e.Orthonormal(basis, key.At(0))
	for step := 1; step < steps && width < n; step++ {
		basis = e.Orthonormal(times(basis), key.At(step))
	}
	_, rotation := Eigen(e.Mul(basis.View().T(), times(basis)))
	return e.Orthonormal(e.Mul(basis.View(), rotation.Columns(0, rank)), key.At(steps))
}

// RandomizedLeadingVectors is LeadingVectors of y after its rows are projected on a random sketch of their span.
func (e Engine) RandomizedLeadingVectors(y Matrix, rank int, key rng.Key) Matrix {
	if width := 2*rank + oversampling; width < min(y.Rows, y.Cols) {
		y = e.Mul(y.View(), e.Orthonormal(e.Mul(y.View().T(), e.Gaussian(y.Rows, width, key.At(0))), key.At(1)))
	}
	return e.LeadingVectors(y, rank, Matrix{}, key.At(2))
}
