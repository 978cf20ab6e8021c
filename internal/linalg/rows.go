package linalg

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// EachRow calls body for every row of a tall matrix, in parallel.
func (e Engine) EachRow(rows int, body func(worker, row int)) {
	e.EachBlock(rows, func(worker, lo, hi int) {
		for row := lo; row < hi; row++ {
			body(worker, row)
		}
	})
}

// SetToMeanOfOthers sets the listed rows of m to the mean of its other rows.
func (e Engine) SetToMeanOfOthers(m Matrix, rows []int) {
	for _, row := range rows {
		clear(m.Row(row))
	}
	mean := e.ColumnSums(m).Row(0)
	floats.Scale(1/float64(m.Rows-len(rows)), mean)
	for _, row := range rows {
		copy(m.Row(row), mean)
	}
}

// MeanRow returns the mean of the rows of m.
func (e Engine) MeanRow(m Matrix) []float64 {
	mean := e.ColumnSums(m).Row(0)
	floats.Scale(1/float64(m.Rows), mean)
	return mean
}

// Pick returns the listed matrices.
func Pick(matrices []Matrix, indices []int) (picked []Matrix) {
	for _, index := range indices {
		picked = append(picked, matrices[index])
	}
	return picked
}

// IsAmong reports whether a sorted list has an index.
func IsAmong[T int | uint32](sorted []T, index T) bool {
	_, found := slices.BinarySearch(sorted, index)
	return found
}
