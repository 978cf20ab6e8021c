package tucker

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// StartOfAlternating turns a start of HOOI into one for Alternating, which needs a core. With searches, it first makes HOOI's search for
// a better optimum, for which the start may have spare columns, and in which masked cells count as zeros.
func (c Config) StartOfAlternating(ctx context.Context, m *model.Tucker, searches, nonNegative bool) (*model.Tucker, error) {
	if searches {
		solver := NewHOOI(c, m, false)
		for round := range 2 * leastSearchRounds {
			if _, err := solver.Round(ctx, step.Plan{Round: round, Search: true}); err != nil {
				return nil, err
			}
		}
		m = solver.truncated(coreStarts)
	}
	if squaredNorm(m.Core) == 0 {
		// The start has only factors. Its core is the projection of the fitted cells, made up for the share that they have of all cells.
		shape := c.X.Shape()
		m.Core = project(c.Engine, m, shape.ShortestMode(), c.X.TTMc(c.Engine, shape.ShortestMode(), m.Factors).Operand())
		floats.Scale(tensor.Cells(shape.Dims)/shape.FittedCells(), m.Core.Data)
	}
	if nonNegative {
		c.MakeNonNegative(m)
	}
	return m, nil
}

// MakeNonNegative turns a model with orthonormal factors into a non-negative start, in place.
//
// If the model is near a non-negative one, the rows of each factor lie in a cone whose edges are the columns of that non-negative factor.
// The successive projection algorithm picks the rows that lie nearest to the edges, and the factor is rewritten in the basis of those rows.
// The negative entries that remain are set to 0, and the core is fitted to the old model.
func (c Config) MakeNonNegative(m *model.Tucker) {
	const coreSweeps = 50
	target, grams := m.Core, make([]linalg.Matrix, len(m.Factors))
	for mode, basis := range m.Factors {
		factor := c.inBasisOfExtremeRays(basis)
		for i, x := range factor.Data {
			factor.Data[i] = max(0, x)
		}
		c.Normalize(factor)
		m.Factors[mode], grams[mode] = factor, c.Gram(factor)
		target = target.TTM(c.Engine, mode, c.Mul(basis.View().T(), factor))
	}
	m.Core = dense.New(m.Ranks(), nil)
	improveNonNegativeCore(c.Engine, m.Core, grams, target, coreSweeps)
}

// inBasisOfExtremeRays returns the rows of a factor in the basis of some of those rows: the longest, then the longest in the directions that the
// first leaves, and so on.
func (c Config) inBasisOfExtremeRays(factor linalg.Matrix) linalg.Matrix {
	rest, edges, squares := c.Clone(factor), linalg.New(factor.Cols, factor.Cols), make([]float64, factor.Rows)
	for edge := range factor.Cols {
		c.RowDots(squares, rest.Data, rest.Data, rest.Stride)
		longest := floats.MaxIdx(squares)
		copy(edges.Row(edge), factor.Row(longest))
		direction := slices.Clone(rest.Row(longest))
		c.EachRow(rest.Rows, func(_, i int) {
			floats.AddScaled(rest.Row(i), -floats.Dot(rest.Row(i), direction)/squares[longest], direction)
		})
	}
	inverse, _ := c.PseudoInverse(c.Gram(edges))
	return c.Mul(factor.View(), c.Mul(inverse.View(), edges.Transposed()))
}
