// Package constraint describes the constraints and penalties on the factors of a CP model, in a file for each, and
// solves the subproblem of one factor under them.
//
// To add a constraint, write its file and name it in the table below.
package constraint

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
)

// table lists the kinds of constraint, in the order in which a run records them.
var table = []*Kind{
	nonNegative,
	l1,
	smooth,
	simplex,
	unimodal,
	increasing,
	decreasing,
	orthogonal,
}

// Kind is one kind of constraint or penalty.
//
// NonNegative and Shrinks act on each entry alone, and every solver heeds them. Any other kind brings its own solver, for a
// row, for a column or for the whole factor. Check says which solvers one factor can have together.
type Kind struct {
	Name string

	// NonNegative says that no entry may be negative.
	NonNegative bool
	// Shrinks says that the penalty is the sum of the magnitudes of the entries, which soft thresholding minimises.
	Shrinks bool
	// SolveRow improves a row u that meets the constraint toward the minimiser of u·gram·uᵀ − 2·u·rhsᵀ.
	// It may overwrite rhs, and should take about as long as that number of sweeps of coordinate descent.
	SolveRow func(u []float64, gram linalg.Matrix, rhs []float64, sweeps int)
	// SolveColumn improves a column u toward the minimiser of a Column. The column need not meet the constraint beforehand.
	SolveColumn func(u []float64, problem Column)
	// SolveFactor does the same for a whole factor, whose rows share one Gram matrix.
	SolveFactor func(e linalg.Engine, factor, gram, rhs linalg.Matrix)
	// KeepActive, if it is not nil, projects a change to the factor orthogonally, onto the changes under which
	// the active constraints stay active to first order. A Gauss-Newton step is sought among those changes.
	KeepActive func(e linalg.Engine, change, factor linalg.Matrix)
	// StartRow, if it is not nil, makes a row of a start meet the constraint.
	StartRow func(u []float64)
	// FixesScale says that a column which is multiplied by a number no longer meets the constraint. FixesSign says so of a negated column.
	FixesScale, FixesSign bool
	// KeepsRowSum says that the entries of each row add up to 1.
	KeepsRowSum bool
	// Stencil is nil unless the penalty is the sum of the squares of Stencil·(u[i], u[i+1], …) over the rows i of each column u.
	Stencil []float64

	// AddPenalty is nil for a hard constraint. For a penalty, which the user gives a weight, it adds to sums[r]
	// what rows [lo, hi) contribute to the penalty of column r.
	AddPenalty func(sums []float64, factor linalg.Matrix, lo, hi int)
	// Degree is the power by which the penalty grows with the scale of a column.
	Degree float64
}

// weighted is a constraint with the weight of its penalty, which is 0 for a hard constraint.
type weighted struct {
	*Kind
	weight float64
}

// OnFactor is all that one factor is held to. The zero value leaves the factor free.
type OnFactor struct {
	// Fixed keeps the factor as it is in the start.
	Fixed bool
	// tiedTo is 0 unless the factor is tied. It is then the last of the tied modes, counted from 1.
	tiedTo int
	// hasPositiveCopies says that the copies of a tied factor may differ by the scales of their columns, but not by the signs.
	hasPositiveCopies bool
	// zeroRows lists, in rising order, the rows that a solver of the whole factor must leave at 0.
	zeroRows []int
	// kinds are in the order of the table. Copies of an OnFactor share the slice, so it is never changed in place.
	kinds []weighted
}

// find returns the first of the factor's constraints that has a property.
func (m OnFactor) find(has func(k weighted) bool) (k weighted, found bool) {
	if i := slices.IndexFunc(m.kinds, has); i >= 0 {
		return m.kinds[i], true
	}
	return weighted{Kind: new(Kind)}, false
}

func (m OnFactor) has(property func(k weighted) bool) bool {
	return slices.ContainsFunc(m.kinds, property)
}

func (m OnFactor) with(kind *Kind, weight float64) OnFactor {
	m.kinds = append(slices.DeleteFunc(slices.Clone(m.kinds), func(k weighted) bool { return k.Kind == kind }), weighted{kind, weight})
	slices.SortFunc(m.kinds, func(a, b weighted) int { return slices.Index(table, a.Kind) - slices.Index(table, b.Kind) })
	return m
}

func hasSolver(k weighted) bool { return k.SolveRow != nil || actsOnColumns(k) }

func actsOnColumns(k weighted) bool { return k.SolveColumn != nil || k.SolveFactor != nil }

func constrainsColumns(k weighted) bool { return actsOnColumns(k) && k.AddPenalty == nil }

// IsFixed reports whether the factor stays as it is.
func (m OnFactor) IsFixed() bool { return m.Fixed }

// IsFree reports whether nothing is asked of the factor.
func (m OnFactor) IsFree() bool { return !m.Fixed && len(m.kinds) == 0 }

// IsNonNegative reports whether no entry of the factor may be negative.
func (m OnFactor) IsNonNegative() bool { return m.has(func(k weighted) bool { return k.NonNegative }) }

// IsRegularised reports whether the factor has a penalty, or a constraint beyond non-negativity.
func (m OnFactor) IsRegularised() bool {
	return m.has(func(k weighted) bool { return k.Kind != nonNegative })
}

// IsOrdinary reports whether the factor is fitted with no constraint but, perhaps, non-negativity.
func (m OnFactor) IsOrdinary() bool { return !m.Fixed && !m.IsRegularised() }

// AllOrdinary reports whether each of the factors is ordinary.
func AllOrdinary(factors []OnFactor) bool {
	return !slices.ContainsFunc(factors, func(m OnFactor) bool { return !m.IsOrdinary() })
}

// HasPenalty reports whether any of the factor's constraints adds a penalty to the loss.
func (m OnFactor) HasPenalty() bool {
	return m.has(func(k weighted) bool { return k.AddPenalty != nil })
}

// Shrinks reports whether the factor has an L1 penalty.
func (m OnFactor) Shrinks() bool { return m.has(func(k weighted) bool { return k.Shrinks }) }

// ActsOnColumns reports whether the factor has a constraint or a penalty on whole columns, so that its rows cannot be solved for one by one.
func (m OnFactor) ActsOnColumns() bool { return m.has(actsOnColumns) }

// ConstrainsColumns reports whether the factor has a hard constraint on whole columns. A mean of two such factors need not meet the constraint.
func (m OnFactor) ConstrainsColumns() bool { return m.has(constrainsColumns) }

// Relaxed returns the constraints without the hard constraint on whole columns.
func (m OnFactor) Relaxed() OnFactor {
	m.kinds = slices.DeleteFunc(slices.Clone(m.kinds), constrainsColumns)
	return m
}

// OnEachRow returns only the hard constraints on single entries and single rows.
func (m OnFactor) OnEachRow() OnFactor {
	return OnFactor{kinds: slices.DeleteFunc(slices.Clone(m.kinds), func(k weighted) bool { return actsOnColumns(k) || k.AddPenalty != nil })}
}

// IsOrthogonal reports whether the columns must be orthogonal.
func (m OnFactor) IsOrthogonal() bool {
	return m.has(func(k weighted) bool { return k.Kind == orthogonal })
}

// NeedsEveryRow reports whether the row of an empty slice may be other than 0.
func (m OnFactor) NeedsEveryRow() bool { return m.Fixed || m.IsTied() || m.has(hasSolver) }

// MayScale reports whether the factor's columns may be multiplied by positive numbers.
func (m OnFactor) MayScale() bool {
	return !m.Fixed && !m.has(func(k weighted) bool { return k.FixesScale })
}

// MayExtrapolate reports whether a step past the solution of a subproblem, followed by Project, still suits the factor.
// A step past the solution would undo the zeros of an L1 penalty, and would leave the set of a hard constraint.
func (m OnFactor) MayExtrapolate() bool {
	return !m.has(func(k weighted) bool { return k.Shrinks || hasSolver(k) && k.AddPenalty == nil })
}

// Project raises negative values to 0, if the factor is non-negative.
func (m OnFactor) Project(values []float64) {
	if m.IsNonNegative() {
		for i, x := range values {
			values[i] = max(x, 0)
		}
	}
}

// MakeFeasible makes the factor of a start meet the constraints on its entries and its rows, in place.
func (m OnFactor) MakeFeasible(e linalg.Engine, factor linalg.Matrix) {
	if len(m.kinds) > 0 {
		e.EachRow(factor.Rows, func(_, i int) { m.MakeRowFeasible(factor.Row(i)) })
	}
}

// MakeRowFeasible is MakeFeasible for one row.
func (m OnFactor) MakeRowFeasible(u []float64) {
	for _, k := range m.kinds {
		if k.StartRow != nil {
			k.StartRow(u)
		}
	}
}

// LargestWeight bounds the weight of any penalty on the stored tensor, so that products with the weight stay finite.
const LargestWeight = 1e100

// AtScale returns the constraints that have the same minimiser on data that are divided by scale. lossDegree is the power by which
// the loss grows with the scale.
func (m OnFactor) AtScale(scale, lossDegree float64) OnFactor {
	for _, k := range m.kinds {
		if k.AddPenalty != nil {
			m = m.with(k.Kind, min(LargestWeight, k.weight*math.Pow(scale, k.Degree-lossDegree)))
		}
	}
	return m
}

// Penalty is the weighted value of one penalty on each column of a factor.
type Penalty struct {
	Columns []float64
	// Degree is the power by which the penalty grows with the scale of a column.
	Degree float64
}

// Penalties returns the value of each of the mode's penalties on a factor.
func (m OnFactor) Penalties(e linalg.Engine, factor linalg.Matrix) (penalties []Penalty) {
	for _, k := range m.kinds {
		if k.AddPenalty != nil {
			sums := e.SumOver(factor.Rows, 1, factor.Cols, func(_ int, sums linalg.Matrix, lo, hi int) { k.AddPenalty(sums.Row(0), factor, lo, hi) })
			e.Blend(sums.Data, sums.Data, k.weight, 0)
			penalties = append(penalties, Penalty{Columns: sums.Row(0), Degree: k.Degree})
		}
	}
	return penalties
}
