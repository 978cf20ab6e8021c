package constraint

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// This file turns a model into one that meets the ties and the constraints on whole columns.

// ProjectColumns replaces a factor by the nearest that meets its constraint on whole columns, if it has one.
func (m OnFactor) ProjectColumns(e linalg.Engine, factor linalg.Matrix) {
	k, _ := m.find(constrainsColumns)
	switch {
	case k.SolveFactor != nil:
		m.solveFactor(e, factor, linalg.Identity(factor.Cols), e.Clone(factor))
	case k.SolveColumn != nil:
		columns := factor.Transposed()
		e.For(columns.Rows, func(_, r int) { copy(columns.Row(r), k.nearest(columns.Row(r), 1)) })
		copy(factor.Data, columns.Transposed().Data)
	}
}

// nearest returns the column that meets the constraint and is nearest to sign·u.
func (k *Kind) nearest(u []float64, sign float64) []float64 {
	column := make([]float64, len(u))
	k.SolveColumn(column, Column{Curvature: slices.Repeat([]float64{1}, len(u)), RHS: floats.ScaleTo(make([]float64, len(u)), sign, u)})
	return column
}

// mayNegate reports whether a column of the factor still meets the constraints when it is negated.
func (m OnFactor) mayNegate() bool {
	return m.MayScale() && !m.has(func(k weighted) bool { return k.NonNegative || k.FixesSign })
}

// Conform changes a model in place, so that it meets the ties and the constraints on whole columns. Unless no factor may be scaled, no weight stays negative. Its entries
// must meet the other constraints already. A column that is nearer to its constraint upside down is negated first, if another mode can make up for that.
func Conform(e linalg.Engine, factors []OnFactor, m *model.CP) {
	var relaxed []OnFactor
	for _, held := range factors {
		relaxed = append(relaxed, held.Relaxed())
	}
	MakeTiedEqual(e, relaxed, m)
	// The copies of a tied factor before the last need only follow it.
	factors = slices.Clone(factors)
	for mode, held := range factors {
		if held.tiedTo > mode+1 {
			factors[mode] = relaxed[mode]
		}
	}
	for r := range m.Weights {
		orient(factors, m, r)
	}
	for mode, held := range slices.Backward(factors) {
		if held.tiedTo > mode+1 && !held.Fixed {
			held.Follow(e, m.Factors[mode], m.Factors[held.tiedTo-1])
		} else {
			held.ProjectColumns(e, m.Factors[mode])
		}
	}
}

// orient chooses the signs of the columns of one component.
func orient(factors []OnFactor, m *model.CP, r int) {
	// If the weight is negative in the end, it goes to the mode whose column is moved least by being negated.
	cheapest, leastCost := -1, math.Inf(1)
	for mode, held := range factors {
		k, fixesSign := held.find(func(k weighted) bool { return k.FixesSign })
		cost := math.Inf(1)
		if held.mayNegate() {
			cost = 0
		} else if u := m.Factors[mode].Columns(r, r+1).Transposed().Row(0); fixesSign && !held.IsNonNegative() {
			gain := (floats.Norm(k.nearest(u, -1), 2) - floats.Norm(k.nearest(u, 1), 2)) / (floats.Norm(u, 2) + linalg.Negligible)
			if cost = math.Abs(gain); gain > 0 {
				m.Negate(mode, r)
			}
		}
		if cost <= leastCost && !math.IsInf(cost, 1) {
			cheapest, leastCost = mode, cost
		}
	}
	if m.Weights[r] < 0 && cheapest >= 0 {
		m.Negate(cheapest, r)
	}
	if slices.ContainsFunc(factors, OnFactor.MayScale) { // otherwise the weights stay as they are
		m.Weights[r] = math.Abs(m.Weights[r])
	}
}
