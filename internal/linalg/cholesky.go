package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// minRelativePivot is the fraction of its diagonal element below which a pivot is taken to be rounding error.
const minRelativePivot = 1e-13

// Cholesky is the factorisation A = L·Lᵀ of a positive semidefinite matrix. It serves the many small solves of tensor completion,
// for which LAPACK's checks and calls take longer than the arithmetic. If a column of A is numerically dependent on earlier
// columns, its variable is dropped, and is 0 in every solution.
type Cholesky struct {
	// lower holds L below the diagonal, and 1/L[i,i] on the diagonal. The diagonal element of a dropped variable is 0.
	lower Matrix
}

// NewCholesky factors, in place, the positive semidefinite matrix whose lower triangle a holds.
func NewCholesky(a Matrix) Cholesky {
	for i := range a.Cols {
		row := a.Row(i)
		for j := range i {
			above := a.Row(j)
			row[j] = (row[j] - floats.Dot(row[:j], above[:j])) * above[j]
		}
		pivot := row[i] - floats.Dot(row[:i], row[:i])
		if pivot > max(minRelativePivot*row[i], Negligible) {
			row[i] = 1 / math.Sqrt(pivot)
		} else {
			row[i] = 0
		}
	}
	return Cholesky{a}
}

// Solve replaces b by A⁻¹·b.
func (c Cholesky) Solve(b []float64) {
	for i := range b {
		row := c.lower.Row(i)
		b[i] = (b[i] - floats.Dot(row[:i], b[:i])) * row[i]
	}
	for i := len(b) - 1; i >= 0; i-- {
		row := c.lower.Row(i)
		b[i] *= row[i]
		floats.AddScaled(b[:i], -b[i], row[:i])
	}
}

// Inverse returns A⁻¹.
func (c Cholesky) Inverse() Matrix {
	inverse := Identity(c.lower.Cols)
	for i := range inverse.Rows {
		c.Solve(inverse.Row(i))
	}
	return inverse
}

// LogDeterminant returns log det A, leaving out the rows and columns of any dropped variables.
func (c Cholesky) LogDeterminant() (sum float64) {
	for i := range c.lower.Cols {
		if inverse := c.lower.At(i, i); inverse > 0 {
			sum -= 2 * math.Log(inverse)
		}
	}
	return sum
}
