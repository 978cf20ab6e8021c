package poisson

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

const (
	// An entry that reached 0 would stay there, so none falls under floorShare of its column's mean.
	floorShare = 1e-9
	// A start's entries are raised to startShare of it, from where they can soon grow.
	startShare = 1e-3
	// leastEntry keeps a column that was given no count within the range of float64.
	leastEntry = 1e-30
)

// Lift makes a factor fit to start from, in place.
func Lift(e linalg.Engine, factor linalg.Matrix) {
	floors := floorsOf(e.ColumnSums(factor), factor.Rows, startShare)
	e.EachBlock(factor.Rows, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			for r, u := range factor.Row(i) {
				factor.Set(i, r, max(u, floors[r]))
			}
		}
	})
}

func floorsOf(sums linalg.Matrix, rows int, share float64) []float64 {
	floors := make([]float64, sums.Cols)
	for r, sum := range sums.Row(0) {
		floors[r] = max(leastEntry, share*sum/float64(rows))
	}
	return floors
}

// The rows of the totals of an update, each with an element for each column.
const (
	givenRow = iota
	expectedRow
	totalRows
)

// update solves for a factor from its MTTKRP of X/M, and steps on in the logarithm by a share of the way from the last solution.
func (s *Solver) update(mode int, product linalg.Matrix, momentum float64) {
	factor, solutions, exposures := s.factors[mode], s.solutions[mode], s.exposures(mode)
	floors := floorsOf(s.sums[mode], factor.Rows, floorShare)
	totals := s.SumOver(factor.Rows, totalRows, factor.Cols, func(_ int, totals linalg.Matrix, lo, hi int) {
		given, expected := totals.Row(givenRow), totals.Row(expectedRow)
		for i := lo; i < hi; i++ {
			u, last, shares, exposure := factor.Row(i), solutions.Row(i), product.Row(i), exposures.Row(i%exposures.Rows)
			for r := range u {
				if exposure[r] <= 0 {
					continue
				}
				counts := u[r] * shares[r]
				solution := max(floors[r], counts/exposure[r])
				u[r] = solution * power(solution, last[r], momentum)
				last[r] = solution
				given[r] += counts
				expected[r] += u[r] * exposure[r]
			}
		}
	})

	// Each component keeps the counts that it was given, whatever the step has done to its sum.
	scales := linalg.Ones(factor.Cols).Row(0)
	for r, given := range totals.Row(givenRow) {
		if expected := totals.At(expectedRow, r); given > leastEntry && expected > 0 {
			scales[r] = given / expected
		}
	}
	s.ScaleColumns(factor, scales)
	if s.X.Shape().Incomplete() {
		fillUnseen(factor, exposures)
	}
	s.sums[mode] = s.ColumnSums(factor)
}

// power is about (a/b)^p while a is near b, and levels off beyond, which bounds a step. It needs no logarithm.
func power(a, b, p float64) float64 { return (a + b + p*(a-b)) / (a + b - p*(a-b)) }

// fillUnseen gives the rows without a known cell the mean of the others.
func fillUnseen(factor, exposures linalg.Matrix) {
	mean := make([]float64, factor.Cols)
	var unseen []int
	for i := range factor.Rows {
		if floats.Max(exposures.Row(i)) > 0 {
			floats.Add(mean, factor.Row(i))
		} else {
			unseen = append(unseen, i)
		}
	}
	floats.Scale(1/float64(factor.Rows-len(unseen)), mean)
	for _, i := range unseen {
		copy(factor.Row(i), mean)
	}
}
