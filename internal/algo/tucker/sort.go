package tucker

import (
	"cmp"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// SortColumns puts the columns of a model that Alternating has found in the order in which HOOI leaves them, from the most important
// to the least. Free factors are made orthonormal, and are rotated to the singular vectors of the model's unfoldings. The columns of
// non-negative factors are only permuted, by the squares in their slices of the core.
func (c Config) SortColumns(m *model.Tucker, nonNegative bool) {
	if nonNegative {
		m.Arrange(c.Engine)
	} else {
		m.Orthonormalize(c.Engine, c.Key)
	}
	for mode, factor := range m.Factors {
		gram := c.Gram(m.Core.Unfold(mode).Transposed())
		rotation := permutationByDiagonal(gram)
		if !nonNegative {
			rotation = c.Orthonormal(c.LeadingEigenvectors(gram, gram.Rows), c.Key)
		}
		m.Core, m.Factors[mode] = m.Core.TTM(c.Engine, mode, rotation), c.Mul(factor.View(), rotation)
	}
}

// permutationByDiagonal returns the permutation matrix that sorts the columns of a matrix by falling diagonal elements.
func permutationByDiagonal(gram linalg.Matrix) linalg.Matrix {
	order, permutation := linalg.Sequence(gram.Rows), linalg.New(gram.Rows, gram.Rows)
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(gram.At(b, b), gram.At(a, a)) })
	for to, from := range order {
		permutation.Set(from, to, 1)
	}
	return permutation
}
