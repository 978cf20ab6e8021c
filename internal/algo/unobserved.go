package algo

import (
	"fmt"
	"strings"
)

// holdRowsWithoutData keeps the rows of orthogonal factors at 0 where they have no data, provided that enough rows are left.
func (a *assembly) holdRowsWithoutData() {
	for index, held := range a.factors {
		if !held.IsOrthogonal() {
			continue
		}
		if rows, mayBeZero := a.rowsWithoutData(index); mayBeZero {
			held = held.WithZeroRows(rows)
			a.factors[index], a.problem.Constraints[index], a.modes[a.modeOf(index)] = held, held, held
		}
	}
}

// rowsWithoutData lists those rows of an orthogonal factor, and reports whether the other rows are enough for orthogonal columns.
func (a *assembly) rowsWithoutData(index int) (rows []int, mayBeZero bool) {
	rows = a.problem.RowsWithoutData(index)
	return rows, a.shape.Rows[index]-len(rows) >= a.Rank[0]
}

// modeOf returns the user's mode that a factor of the problem stands for. Under PARAFAC2, that holds only for the factor C.
func (a *assembly) modeOf(index int) int {
	if a.isParafac2() {
		return a.sharedMode()
	}
	return index
}

// noticeUnobserved names the modes that have slices without any fitted cell, since their rows of the model are only a guess.
func (a *assembly) noticeUnobserved() {
	var counts []string
	for index, held := range a.factors {
		mode := a.modeOf(index) + 1
		if rows := a.problem.Unobserved(index); len(rows) > 0 {
			counts = append(counts, fmt.Sprintf("%d in mode %d", len(rows), mode))
		}
		if !held.IsOrthogonal() {
			continue
		}
		if rows, mayBeZero := a.rowsWithoutData(index); !mayBeZero {
			a.hooks.Notice(fmt.Sprintf("mode %d has fewer slices with data than the rank, so its columns are orthogonal only together with rows that are arbitrary", mode))
		} else if len(rows) > 0 {
			a.hooks.Notice(fmt.Sprintf("%d slice(s) of mode %d have no observed cell to fit, and get rows of zeros, since the mode is orthogonal", len(rows), mode))
		}
	}
	if counts != nil {
		a.hooks.Notice("some slices have no observed cell to fit, and get the mean row of their mode: " + strings.Join(counts, ", "))
	}
}
