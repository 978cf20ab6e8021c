package tucker

import (
	"cmp"
	"context"
	"slices"

	"tensorcp/internal/algo/initial"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// Densifies reports whether HOSVD and ToError work on a dense array. They copy a sparse tensor to one if it has few cells.
func Densifies(shape *tensor.Shape) bool {
	const mostCells = 1 << 24
	return shape.MostlyFull() || tensor.Cells(shape.Rows) <= mostCells
}

// asArray returns the tensor as a dense array, or nil if it is sparse and large.
func (c Config) asArray() *dense.Tensor {
	if array, isDense := c.X.(*dense.Tensor); isDense {
		return array
	} else if Densifies(c.X.Shape()) {
		return dense.From(c.Pool, c.X)
	}
	return nil
}

// HOSVD returns the sequentially truncated HOSVD of "A New Truncation Strategy for the Higher-Order Singular Value Decomposition".
// Its core is the projection of the tensor on its factors. The modes are truncated in their own order or, with shortestFirst, in the
// order that costs least.
func (c Config) HOSVD(ctx context.Context, shortestFirst bool) (*model.Tucker, error) {
	array := c.asArray()
	if array == nil {
		return c.sparseHOSVD(ctx)
	}
	modes, rows := linalg.Sequence(len(c.Ranks)), c.X.Shape().Rows
	if shortestFirst {
		slices.SortStableFunc(modes, func(a, b int) int { return cmp.Compare(rows[a], rows[b]) })
	}
	return c.sequential(ctx, array, modes, c.toRank, nil)
}

func (c Config) toRank(mode int) linalg.Truncation {
	return linalg.Truncation{Rank: c.Ranks[mode], InDouble: c.InDouble}
}

// sequential takes the modes of an array in turn. It finds the mode's leading singular vectors, and goes on with the array's projection
// on them. admit, unless it is nil, is told the bytes of the arrays that the next projection needs, and may refuse them.
func (c Config) sequential(ctx context.Context, x *dense.Tensor, modes []int, truncation func(mode int) linalg.Truncation,
	admit func(bytes float64) error,
) (*model.Tucker, error) {
	m := &model.Tucker{Core: x, Factors: make([]linalg.Matrix, len(modes))}
	for _, mode := range modes {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		factor := m.Core.LeftVectors(c.Engine, mode, truncation(mode), c.Key.For("hosvd").At(mode))
		bytes := 8 * float64(m.Core.Len()/factor.Rows*factor.Cols)
		if m.Core != x {
			bytes += float64(m.Core.Bytes())
		}
		if admit != nil {
			if err := admit(bytes); err != nil {
				return nil, err
			}
		}
		m.Core, m.Factors[mode] = m.Core.TTM(c.Engine, mode, factor), factor
	}
	return m, nil
}

// sparseHOSVD is HOSVD for a large sparse tensor, whose projection in only some modes would be dense and huge. All factors but that of
// the longest mode come from the tensor's own unfoldings, by subspace iteration. The last comes from the projection on all the others.
func (c Config) sparseHOSVD(ctx context.Context) (*model.Tucker, error) {
	rows := c.X.Shape().Rows
	m, longest := &model.Tucker{Factors: make([]linalg.Matrix, len(rows))}, slices.Index(rows, slices.Max(rows))
	for _, mode := range tensor.Others(len(rows), longest) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		m.Factors[mode] = initial.UnfoldingVectors(c.Engine, c.X, mode, c.Ranks[mode], initial.FullSteps, c.Key.For("hosvd").At(mode))
	}
	m.Factors[longest].Rows = rows[longest] // of the mode's own factor, a TTMc reads only the number of rows
	y := c.X.TTMc(c.Engine, longest, m.Factors)
	m.Factors[longest] = c.LeadingVectors(y, c.Ranks[longest], c.Key.For("hosvd").At(longest))
	m.Core = project(c.Engine, m, longest, y.Operand())
	return m, nil
}
