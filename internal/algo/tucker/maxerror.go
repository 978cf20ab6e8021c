package tucker

import (
	"context"
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// The ranks are chosen for an error that is smaller than the bound by the share boundMargin, and by roundingMargin. That leaves room for
// the rounding of the singular values, and of the model when it is normalised and evaluated.
const boundMargin, roundingMargin = 1e-5, 1e-15

// ErrorBound says how ToError is to choose the ranks.
type ErrorBound struct {
	// Relative is the most that ‖X − M‖/‖X‖ may be.
	Relative float64
	// Iterates lets rounds of HOOI lower the error, which makes room for smaller ranks.
	Iterates bool
	// Admit may refuse a workspace of some bytes. Workspace returns the bytes that a model of some ranks needs.
	Admit     func(bytes float64) error
	Workspace func(ranks []int) float64
}

// ToError returns a model of small ranks that meets the bound. Its core is the projection of the tensor on its factors.
//
// On a dense array it begins with the usual rule: a sequentially truncated HOSVD in which each mode may leave out an equal share of the
// squared error. The modes seldom use up their shares, and what is left is spent on dropping further slices of the core.
func (c Config) ToError(ctx context.Context, bound ErrorBound) (*model.Tucker, error) {
	norm, meter := c.X.Shape().Norm, evaluate.NewMeter(c.Engine, c.X)
	squared := func(relative float64) float64 { return max(0, relative) * relative * norm * norm }
	aim, most := squared(bound.Relative*(1-boundMargin)-2*roundingMargin), squared(bound.Relative-roundingMargin)
	residualOf := meter.PreciseResidual
	if array := c.asArray(); array != nil {
		c.X, meter.X = array, array
	} else {
		residualOf = func(m model.Model) float64 { return squared(1 - meter.Accurate(&evaluate.Measured{Model: m}, 0)) }
	}

	m, err := c.firstWithin(ctx, aim, bound, residualOf)
	if err != nil {
		return nil, err
	}
	residual := residualOf(m)
	if residual > most {
		return nil, fmt.Errorf("%s %g cannot be met: even at ranks %s, rounding in double precision leaves an error of %.2g; ask for %.0e or more",
			setting.MaxError, bound.Relative, tensor.JoinSizes(m.Ranks(), ","), math.Sqrt(residual)/norm, 2*(math.Sqrt(residual)/norm+3*roundingMargin))
	}
	if err := bound.Admit(bound.Workspace(m.Ranks())); err != nil {
		return nil, err
	}
	for round := 0; ; round++ {
		next := c.trimmed(m, aim-residual)
		if (round > 0 || !bound.Iterates) && slices.Equal(next.Ranks(), m.Ranks()) {
			return m, nil
		}
		if c.Ranks = next.Ranks(); bound.Iterates {
			solver := NewHOOI(c, next, true)
			if _, err := solver.Round(ctx, step.Plan{Round: round}); err != nil {
				return nil, err
			}
			next = solver.m
		}
		// Only rounding can take the smaller model past the bound.
		if residual = residualOf(next); residual > most {
			return m, nil
		}
		m = next
	}
}

// firstWithin returns an HOSVD whose squared residual is at most aim, if there is one. A large sparse tensor does not show its singular
// values, so there the ranks grow until they are enough.
func (c Config) firstWithin(ctx context.Context, aim float64, bound ErrorBound, residualOf func(model.Model) float64) (*model.Tucker, error) {
	const firstRank = 4
	rows := c.X.Shape().Rows
	if array, isDense := c.X.(*dense.Tensor); isDense {
		share := linalg.Truncation{Discard: aim / float64(len(rows))}
		return c.sequential(ctx, array, linalg.Sequence(len(rows)), func(int) linalg.Truncation { return share }, bound.Admit)
	}
	reached := ""
	for rank := firstRank; ; rank += rank / 2 {
		c.Ranks = Feasible(slices.Repeat([]int{rank}, len(rows)), rows)
		if err := bound.Admit(bound.Workspace(c.Ranks)); err != nil {
			return nil, fmt.Errorf("%s%w", reached, err)
		}
		m, err := c.sparseHOSVD(ctx)
		if err != nil {
			return nil, err
		}
		residual := residualOf(m)
		if residual <= aim || slices.Equal(c.Ranks, Feasible(rows, rows)) {
			return m, nil
		}
		reached = fmt.Sprintf("ranks %s leave an error of %.3g, and ", tensor.JoinSizes(c.Ranks, ","), math.Sqrt(residual)/c.X.Shape().Norm)
	}
}

// trimmed returns a copy of the model without some last slices of its core, whose squares add up to at most budget. It drops one slice
// after another, each time the slice that costs the least error for the numbers that it saves.
func (c Config) trimmed(m *model.Tucker, budget float64) *model.Tucker {
	ranks, rows := m.Ranks(), c.X.Shape().Rows
	for {
		best, bestCost, bestRatio := -1, 0.0, math.Inf(1)
		for mode, rank := range ranks {
			cost := m.Core.LastSliceSquares(ranks, mode)
			ratio := cost / (tensor.Cells(ranks)/float64(rank) + float64(rows[mode]))
			if rank > 1 && cost <= budget && ratio < bestRatio {
				best, bestCost, bestRatio = mode, cost, ratio
			}
		}
		if best < 0 {
			break
		}
		ranks[best]--
		budget -= bestCost
	}
	small := leadingPart(m, ranks)
	for mode := range ranks {
		// A mode whose rank is above the product of the other ranks loses nothing by coming down to that product.
		if most := MostRank(ranks, mode, rows[mode]); most < ranks[mode] {
			basis := small.Core.LeftVectors(c.Engine, mode, linalg.Truncation{Rank: most}, c.Key.For("trim"))
			small.Core, small.Factors[mode] = small.Core.TTM(c.Engine, mode, basis), c.Mul(small.Factors[mode].View(), basis)
			ranks[mode] = most
		}
	}
	return small
}
