package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Procrustes finds the orthonormal matrices that are nearest to small matrices, on one thread, and keeps its workspace between calls.
// A PARAFAC2 round needs thousands of them, and BenchmarkRotation shows that LAPACK's SVD takes several times as long.
type Procrustes struct {
	e                       Engine
	columns, r, gram, other Matrix
}

// NewProcrustes returns the workspace for matrices with that number of columns.
func NewProcrustes(e Engine, cols int) *Procrustes {
	return &Procrustes{e: e, r: New(cols, cols), gram: New(cols, cols), other: New(cols, cols)}
}

// Rotation replaces a square matrix by the nearest orthogonal matrix, which is the orthogonal factor of its polar decomposition.
// If the matrix is singular, several are equally near, and Rotation takes one of them.
//
// The method is the Newton-Schulz iteration X ← X·(3I − XᵀX)/2, which takes every singular value between 0 and 1 to 1.
func (p *Procrustes) Rotation(x Matrix) {
	// A singular value of 0 would stay 0, so the diagonal is moved by nudge. From there it takes about 80 iterations to reach 1.
	// The iteration converges quadratically, so the step from the distance lastDistance is the last.
	const nudge, mostIterations, lastDistance = 1e-13, 200, 1e-8
	if norm := floats.Norm(x.Data, 2); norm > Negligible {
		p.e.Blend(x.Data, x.Data, 1/norm, 0)
	}
	for r := range x.Rows {
		x.Row(r)[r] += nudge
	}
	for range mostIterations {
		p.e.MulBlock(p.gram, x.View().T(), x)
		distance := 0.0
		for r := range x.Rows {
			distance += math.Abs(1 - p.gram.At(r, r))
		}
		p.e.MulBlock(p.other, x.View(), p.gram)
		p.e.Blend(x.Data, p.other.Data, 1.5, -0.5)
		if distance < lastDistance {
			return
		}
	}
}

// QR factors a, which has at least as many rows as columns, into q·r. The columns of q are orthonormal even if a is rank-deficient.
// q may be a itself. The method is Gram-Schmidt, repeated for a column that has lost much of its norm.
func (p *Procrustes) QR(q, r, a Matrix) {
	// What is left of a column is rounding error if it is under lostShare of the column.
	const lostShare = 1e-14
	p.columns.Reshape(a.Cols, a.Rows)
	Pack(p.columns, a.Operand().T())
	clear(r.Data)
	for j := range a.Cols {
		column := p.columns.Row(j)
		before := math.Sqrt(floats.Dot(column, column))
		norm := p.removeEarlier(j, r)
		if norm < before/2 {
			norm = p.removeEarlier(j, r)
		}
		if r.Set(j, j, norm); norm <= lostShare*before+math.Sqrt(Negligible) {
			norm = p.replaceColumn(j)
		}
		floats.Scale(1/norm, column)
	}
	Pack(q, p.columns.Operand().T())
}

// removeEarlier makes column j orthogonal to the columns before it, adds the coefficients to column j of r, and returns the norm that is left.
func (p *Procrustes) removeEarlier(j int, r Matrix) float64 {
	column := p.columns.Row(j)
	for i := range j {
		product := floats.Dot(p.columns.Row(i), column)
		floats.AddScaled(column, -product, p.columns.Row(i))
		r.Row(i)[j] += product
	}
	return math.Sqrt(floats.Dot(column, column))
}

// replaceColumn makes column j what the columns before it leave of the unit vector that they cover least, and returns its norm.
func (p *Procrustes) replaceColumn(j int) float64 {
	column := p.columns.Row(j)
	clear(column)
	for i := range j {
		for row, x := range p.columns.Row(i) {
			column[row] += x * x
		}
	}
	least := floats.MinIdx(column)
	clear(column)
	column[least] = 1
	return p.removeEarlier(j, p.other)
}

// Polar sets dst to the matrix with orthonormal columns that is nearest to a, which it overwrites. a has at least as many rows as columns.
func (p *Procrustes) Polar(dst, a Matrix) {
	p.QR(a, p.r, a)
	p.Rotation(p.r)
	p.e.MulBlock(dst, a.View(), p.r)
}
