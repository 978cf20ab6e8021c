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

// Polar sets dst to the matrix with orthonormal columns that is nearest to a, which it overwrites. a has at least as many rows as columns.
func (p *Procrustes) Polar(dst, a Matrix) {
	p.QR(a, p.r, a)
	p.Rotation(p.r)
	p.e.MulBlock(dst, a.View(), p.r)
}
