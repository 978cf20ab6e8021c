package constraint

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
)

// orthogonal keeps the columns orthogonal to each other. Their norms are free.
var orthogonal = &Kind{Name: "orthogonal", SolveFactor: solveOrthogonal, KeepActive: keepOrthogonal}

// solveOrthogonal writes the factor as Q·D, where Q has orthonormal columns and D is diagonal. Only the diagonal of the Gram matrix then
// counts. Q is the orthonormal matrix nearest to rhs·D, and D follows from Q. Both steps are made in a basis of the columns of rhs.
func solveOrthogonal(e linalg.Engine, factor, gram, rhs linalg.Matrix) {
	// A dead column keeps the norm leastNorm, and so its direction.
	const alternations, leastNorm = 5, 1e-100
	basis, squares := e.Orthonormal(rhs, rng.Seed(0)), e.Gram(factor)
	small, rotation := e.Mul(basis.View().T(), rhs), linalg.New(factor.Cols, factor.Cols)
	norms, procrustes := make([]float64, factor.Cols), linalg.NewProcrustes(e, factor.Cols)
	for r := range norms {
		norms[r] = math.Sqrt(squares.At(r, r))
	}
	for range alternations {
		copy(rotation.Data, small.Data)
		e.ScaleColumns(rotation, norms)
		procrustes.Rotation(rotation)
		products := e.Mul(rotation.View().T(), small)
		for r := range norms {
			norms[r] = leastNorm
			if gram.At(r, r) > linalg.Negligible {
				norms[r] = math.Copysign(max(leastNorm, math.Abs(products.At(r, r))/gram.At(r, r)), products.At(r, r))
			}
		}
	}
	e.ScaleColumns(rotation, norms)
	e.MulInto(factor, basis.Operand(), rotation)
}

// keepOrthogonal removes from a change the part that would, to first order, change the inner product of two columns.
func keepOrthogonal(e linalg.Engine, change, factor linalg.Matrix) {
	products, squares := e.Mul(factor.View().T(), change), e.Gram(factor)
	mixing := linalg.Build(factor.Cols, factor.Cols, func(a, b int) float64 {
		if a == b {
			return 0
		}
		return -(products.At(a, b) + products.At(b, a)) / (squares.At(a, a) + squares.At(b, b) + linalg.Negligible)
	})
	e.EachBlock(factor.Rows, func(_, lo, hi int) { e.AddMulBlock(change.Slice(lo, hi), factor.Slice(lo, hi).View(), mixing) })
}
