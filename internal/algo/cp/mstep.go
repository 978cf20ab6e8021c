package cp

import (
	"math"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

const (
	// mostBacktracks is how often a step that raises the objective of a maximisation is halved.
	mostBacktracks = 20
	// An entry is growing if it has risen by the factor quickGrowth in a round.
	quickGrowth = 1.03
)

// maximisation is the M-step of one factor under the Poisson loss, and stands in for any other loss of rates with the same gradient. Each entry u minimises
//
//	exposure·u − counts·log u + ridge·u²
//
// within the factor's constraints. counts is the entry's present value times its Φ: the counts that the entry explains.
// An L1 penalty adds to the exposure, since the entries are positive. A learned prior adds to the exposure and to the counts.
type maximisation struct {
	*update
	phi, exposures linalg.Matrix
	// penalties is what the penalties add to the exposure of each column, and priorExposures is what the prior adds.
	penalties, priorExposures []float64
	priorCounts               float64
	// floors has the least value of an entry of each column.
	floors []float64
	// growing is set when an entry is found to be growing.
	growing atomic.Bool
}

// noteGrowth compares an entry's solution with its solution in the round before.
func (m *maximisation) noteGrowth(solution, last float64, column int) {
	if solution > quickGrowth*max(last, m.floors[column]) && !m.growing.Load() {
		m.growing.Store(true)
	}
}

func (t *multiplicative) newMaximisation(mode int, u *update) *maximisation {
	m := &maximisation{update: u, priorExposures: make([]float64, u.factor.Cols), floors: floorsOf(t.sums[mode], u.factor.Rows, floorShare)}
	if t.isTied(mode) {
		m.phi, m.exposures = t.tiedParts(u)
	} else {
		m.phi, m.exposures = t.passes.parts(mode)
	}
	for r, whole := range linalg.HadamardOf(t.sums, mode).Row(0) {
		m.penalties = append(m.penalties, t.wholeShare()*whole+u.subproblem.L1Weight(r))
	}
	if t.prior != nil {
		m.priorCounts = t.prior.counts(t.loss)
		for r, mean := range t.prior.means(mode, t.sums[mode]) {
			m.priorExposures[r] = m.priorCounts / mean
		}
	} else if given := u.RowPrior; given != nil && given.Exposures != nil {
		m.priorCounts, m.priorExposures = given.Counts, given.Exposures
	}
	return m
}

// terms returns the counts and the exposure of an entry, without the prior.
func (m *maximisation) terms(row, column int) (counts, exposure float64) {
	return m.factor.At(row, column) * m.phi.At(row, column), m.exposures.At(row%m.exposures.Rows, column) + m.penalties[column]
}

// isUnobserved reports whether a row has no observed cell and takes no part in the round. Only such a row has an entry of 0.
func (m *maximisation) isUnobserved(row int) bool { return m.factor.At(row, 0) == 0 }

// minimiser returns the u that minimises exposure·u − counts·log u + ridge·u².
func minimiser(counts, exposure, ridge float64) float64 {
	if ridge == 0 {
		return counts / exposure
	}
	return 2 * counts / (exposure + math.Sqrt(exposure*exposure+8*ridge*counts))
}

// stepByEntries updates a factor whose entries can be solved for one by one. last has their previous solutions, and receives the new ones.
// An entry that is 0 lies in a row without any observed cell, and stays 0.
func (m *maximisation) stepByEntries(last linalg.Matrix, momentum float64) {
	factor := m.factor
	// The rows of totals have, for each component, the counts that it explains, the counts that it expects, and its column's squared norm.
	totals := m.SumOver(factor.Rows, 3, factor.Cols, func(_ int, totals linalg.Matrix, lo, hi int) {
		explained, expected, squares := totals.Row(0), totals.Row(1), totals.Row(2)
		for i := lo; i < hi; i++ {
			row, last, ratios, exposures := factor.Row(i), last.Row(i), m.phi.Row(i), m.exposures.Row(i%m.exposures.Rows)
			for r, u := range row {
				// This is terms, written out for speed.
				counts, exposure := u*ratios[r], exposures[r]+m.penalties[r]
				if u == 0 || exposure <= 0 {
					continue
				}
				solution := minimiser(counts+m.priorCounts, exposure+m.priorExposures[r], m.ridge[r])
				if solution < m.floors[r] {
					solution = m.floors[r]
				}
				m.noteGrowth(solution, last[r], r)
				u = solution * power(solution, last[r], momentum)
				row[r], last[r] = u, solution
				explained[r] += counts
				expected[r] += u * exposure
				squares[r] += u * u
			}
		}
	})
	// A long step leaves each column at a wrong scale. The best scale solves the same problem as an entry does,
	// unless a given prior holds the entries to a scale.
	scales := linalg.Ones(factor.Cols).Row(0)
	for r, explained := range totals.Row(0) {
		if expected := totals.At(1, r); explained > leastEntry && expected > 0 && m.RowPrior == nil {
			scales[r] = minimiser(explained, expected, m.ridge[r]*totals.At(2, r))
		}
	}
	m.ScaleColumns(factor, scales)
}

// stepByConstraint updates a factor that has a constraint with its own solver, which solves quadratic problems. So the objective of each
// entry is replaced by a parabola, and the step toward the parabolas' solution is halved until it lowers the true objective.
func (m *maximisation) stepByConstraint(last linalg.Matrix, momentum float64) {
	factor, solution := m.factor, m.solveParabolas()
	if m.subproblem.ActsOnColumns() {
		m.backtrack(solution, 0, factor.Rows)
	} else {
		m.EachRow(factor.Rows, func(_, i int) { m.backtrack(solution, i, i+1) })
	}
	m.EachRow(factor.Rows, func(_, i int) {
		if row := factor.Row(i); !m.isUnobserved(i) {
			for r, u := range solution.Row(i) {
				m.noteGrowth(u, last.At(i, r), r)
				row[r] = u * power(u, last.At(i, r), momentum)
			}
			copy(last.Row(i), solution.Row(i))
			m.subproblem.MakeRowFeasible(row)
		}
	})
	m.subproblem.ProjectColumns(m.Engine, factor)
}

// solveParabolas returns the factor that minimises the parabolas within the constraints. An entry's parabola has the slope of the
// entry's objective, and the curvature at which its own minimum is the multiplicative update.
func (m *maximisation) solveParabolas() (solution linalg.Matrix) {
	factor, rank, subproblem := m.factor, m.factor.Cols, m.subproblem.WithoutL1()
	solution = m.Clone(factor)
	curvatures, rhs := m.Zeros(factor.Rows, rank), m.Zeros(factor.Rows, rank)
	m.EachRow(factor.Rows, func(_, i int) {
		for r, u := range factor.Row(i) {
			if counts, exposure := m.terms(i, r); u > 0 {
				curvatures.Set(i, r, (exposure+m.priorExposures[r])/(2*u)+2*m.ridge[r])
				rhs.Set(i, r, (counts+m.priorCounts)/(2*u)+m.ridge[r]*u)
			}
		}
	})
	subproblem.SolveDiagonal(m.Engine, solution, curvatures, rhs)
	return solution
}

// backtrack halves the step from the factor to the solution, in the rows [lo, hi), until the step lowers their objective.
// It leaves the result in solution, with no entry under its floor.
func (m *maximisation) backtrack(solution linalg.Matrix, lo, hi int) {
	present, next := m.factor.Slice(lo, hi), solution.Slice(lo, hi)
	if m.isUnobserved(lo) {
		return
	}
	before := m.objectiveOf(m.factor, lo, hi)
	for range mostBacktracks {
		for i := range next.Rows {
			for r, u := range next.Row(i) {
				next.Set(i, r, max(u, min(m.floors[r], present.At(i, r))))
			}
		}
		if m.objectiveOf(solution, lo, hi) <= before {
			return
		}
		m.Blend(next.Data, present.Data, 0.5, 0.5)
	}
	copy(next.Data, present.Data)
}

// objectiveOf returns the objective of the maximisation over the rows [lo, hi) of a candidate for the factor.
func (m *maximisation) objectiveOf(candidate linalg.Matrix, lo, hi int) (sum float64) {
	stencil := make([]float64, candidate.Cols)
	for i := lo; i < hi; i++ {
		clear(stencil)
		m.subproblem.AddStencil(stencil, 1, candidate, i)
		for r, u := range candidate.Row(i) {
			counts, exposure := m.terms(i, r)
			sum += u*(exposure+m.priorExposures[r]+m.ridge[r]*u+stencil[r]) - (counts+m.priorCounts)*math.Log(u)
		}
	}
	return sum
}

// tiedParts returns the means of Φ and of E over the copies of a tied factor, for its last copy. The damping is added to both.
func (t *multiplicative) tiedParts(u *update) (phi, exposures linalg.Matrix) {
	copies := u.copiesOf(u.index)
	for i, index := range copies {
		ownPhi, ownExposures := t.passes.parts(index)
		if i == 0 {
			phi, exposures = t.Clone(ownPhi), t.Clone(ownExposures)
			continue
		}
		ratios := u.ratios(copies[i-1], index)
		t.ScaleColumns(phi, ratios)
		t.ScaleColumns(exposures, ratios)
		floats.Add(phi.Data, ownPhi.Data)
		floats.Add(exposures.Data, ownExposures.Data)
	}
	share, count := u.shareOfStep(), float64(len(copies))
	t.EachRow(phi.Rows, func(_, i int) { t.Blend(phi.Padded(i), exposures.Padded(i%exposures.Rows), 1/count, (1/share-1)/count) })
	floats.Scale(1/(share*count), exposures.Data)
	return phi, exposures
}
