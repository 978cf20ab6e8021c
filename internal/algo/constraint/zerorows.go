package constraint

import (
	"slices"

	"tensorcp/internal/linalg"
)

// A row without data may take any value at no cost. Columns that are far from orthogonal on the other rows could use such a row to
// become orthogonal, so the row is held at 0.

// WithZeroRows returns the constraints under which a solver of the whole factor leaves some rows at 0. The rows are in rising order.
func (m OnFactor) WithZeroRows(rows []int) OnFactor {
	m.zeroRows = rows
	return m
}

// solveFactor calls the constraint's solver of the whole factor, on the rows that are not held at 0.
func (m OnFactor) solveFactor(e linalg.Engine, factor, gram, rhs linalg.Matrix) {
	k, _ := m.find(actsOnColumns)
	if len(m.zeroRows) == 0 {
		k.SolveFactor(e, factor, gram, rhs)
		return
	}
	free := slices.DeleteFunc(linalg.Sequence(factor.Rows), func(row int) bool { return linalg.IsAmong(m.zeroRows, row) })
	freeRowsOf := func(whole linalg.Matrix) linalg.Matrix {
		part := e.Zeros(len(free), whole.Cols)
		e.EachRow(len(free), func(_, i int) { copy(part.Row(i), whole.Row(free[i])) })
		return part
	}
	solution := freeRowsOf(factor)
	k.SolveFactor(e, solution, gram, freeRowsOf(rhs))
	e.Zero(factor)
	e.EachRow(len(free), func(_, i int) { copy(factor.Row(free[i]), solution.Row(i)) })
}
