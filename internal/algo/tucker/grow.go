package tucker

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// This file has the rank-increasing strategy of "Low-rank tensor completion by Riemannian optimization". If all columns of a model are
// fitted at once, the weak columns fit the pattern of the holes before the strong columns are right, and may never come back from there.
// So a model with missing cells begins at rank 1, and its ranks grow.

// The ranks grow after every roundsPerRank rounds.
const roundsPerRank = 3

// AtRankOne returns the part of a model that its first columns give.
func AtRankOne(m *model.Tucker) *model.Tucker {
	return leadingPart(m, slices.Repeat([]int{1}, len(m.Factors)))
}

// isGrowing reports whether the model has yet to reach its ranks.
func (s *Alternating) isGrowing() bool { return !slices.Equal(s.m.Ranks(), s.Ranks) }

// growIfDue raises the ranks by about a third. The new columns are random, and their slices of the core are 0.
func (s *Alternating) growIfDue() {
	if !s.isGrowing() || s.plan.Round == 0 || s.plan.Round%roundsPerRank != 0 {
		return
	}
	ranks, greatest := slices.Clone(s.Ranks), slices.Max(s.m.Ranks())
	for mode, rank := range ranks {
		ranks[mode] = min(rank, greatest+max(1, greatest/3))
	}
	s.m = padded(s.m, ranks)
	s.m.Orthonormalize(s.Engine, s.plan.Key(s.Key, 0))
	s.forgetMomentum()
}

// padded returns a model of the same values with larger ranks, whose further columns and slices of the core are 0.
func padded(m *model.Tucker, ranks []int) *model.Tucker {
	wide, cells := &model.Tucker{Core: dense.New(ranks, nil)}, tensor.NewBatch(len(ranks), 0)
	m.Core.ReadCells(cells, 0, m.Core.Len())
	wide.Core.Put(cells)
	for mode, factor := range m.Factors {
		wide.Factors = append(wide.Factors, linalg.New(factor.Rows, ranks[mode]))
		linalg.CopyRows(wide.Factors[mode], factor)
	}
	return wide
}
