package constraint

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
)

// increasing keeps each column from falling, and decreasing keeps it from rising.
var (
	increasing = &Kind{Name: "increasing", FixesSign: true, KeepActive: keepLevelRuns, SolveColumn: func(u []float64, p Column) {
		p.solveOnData(u, func(rows []int) { p.fitRising(u, rows) })
	}}
	decreasing = &Kind{Name: "decreasing", FixesSign: true, KeepActive: keepLevelRuns, SolveColumn: func(u []float64, p Column) {
		p.solveOnData(u, func(rows []int) { p.fitRising(u, reversed(rows)) })
	}}
)

// A row has no data if its curvature is under leastCurvature times the greatest.
const leastCurvature = 1e-13

// solveOnData has solve set the entries of the rows that have data. The other entries are interpolated, which keeps the shape of the column.
func (p Column) solveOnData(u []float64, solve func(rows []int)) {
	least := leastCurvature * slices.Max(p.Curvature)
	rows := slices.DeleteFunc(linalg.Sequence(len(u)), func(i int) bool { return p.Curvature[i] <= least && p.Threshold == 0 })
	solve(rows)
	for i := range rows[0] {
		u[i] = u[rows[0]]
	}
	for k, before := range rows {
		after, from, to := len(u), u[before], u[before]
		if k+1 < len(rows) {
			after, to = rows[k+1], u[rows[k+1]]
		}
		for i := before + 1; i < after; i++ {
			u[i] = from + (to-from)*float64(i-before)/float64(after-before)
		}
	}
}

func reversed(rows []int) []int {
	rows = slices.Clone(rows)
	slices.Reverse(rows)
	return rows
}

// pool is a run of rows that an isotonic regression gives one value.
type pool struct {
	rows                  int
	curvature, rhs, value float64
	// objective is that of this pool and of all the pools before it.
	objective float64
}

// fitRising sets the listed entries of u to their isotonic regression: the best values that do not fall in the order of the list. The method
// is to pool adjacent violators. fitRising returns the least objective that each beginning of the list could have alone, from the empty one on.
func (p Column) fitRising(u []float64, rows []int) (objectives []float64) {
	pools, objectives := []pool{{value: math.Inf(-1)}}, make([]float64, 1, len(rows)+1)
	for _, i := range rows {
		next := pool{rows: 1, curvature: max(p.Curvature[i], linalg.Negligible), rhs: p.RHS[i]}
		for {
			last, entry := pools[len(pools)-1], Entry{p.NonNegative, p.Threshold * float64(next.rows)}
			if next.value = entry.minimiser(next.rhs, next.curvature); !(next.value < last.value) {
				next.objective = last.objective - next.curvature*next.value*next.value
				break
			}
			pools, next = pools[:len(pools)-1], pool{rows: last.rows + next.rows, curvature: last.curvature + next.curvature, rhs: last.rhs + next.rhs}
		}
		pools, objectives = append(pools, next), append(objectives, next.objective)
	}
	for _, run := range pools {
		for _, i := range rows[:run.rows] {
			u[i] = run.value
		}
		rows = rows[run.rows:]
	}
	return objectives
}

// keepLevelRuns gives the rows of each run of equal entries in a column the mean of their changes.
func keepLevelRuns(e linalg.Engine, change, factor linalg.Matrix) {
	e.For(factor.Cols, func(_, r int) {
		for lo, hi := 0, 0; lo < factor.Rows; lo = hi {
			sum := 0.0
			for ; hi < factor.Rows && (hi == lo || factor.At(hi, r) == factor.At(lo, r)); hi++ {
				sum += change.At(hi, r)
			}
			for i := lo; i < hi; i++ {
				change.Set(i, r, sum/float64(hi-lo))
			}
		}
	})
}
