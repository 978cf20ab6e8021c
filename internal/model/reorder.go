package model

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Reordered returns m with its modes and rows permuted. Mode k of the result is mode modes[k] of m, and row i of its factor is
// row rows[k][i] of the old factor. A negative row number gives a row of zeros. If rows[k] is nil, the factor is shared with m
// unchanged.
func Reordered(m Model, modes []int, rows [][]int) Model {
	if stacked, isParafac2 := m.(*Parafac2); isParafac2 {
		return stacked.reordered(modes, rows)
	}
	core, factors := m.Parts()
	moved := make([]linalg.Matrix, len(modes))
	for mode, from := range modes {
		moved[mode] = factors[from]
		if rows[mode] == nil {
			continue
		}
		moved[mode] = linalg.New(len(rows[mode]), factors[from].Cols)
		for i, row := range rows[mode] {
			if row >= 0 {
				copy(moved[mode].Row(i), factors[from].Row(row))
			}
		}
	}
	if m.Kind() == KindTucker {
		core = transposed(core, columnsOf(factors), modes)
	}
	return New(m.Kind(), core, moved)
}

// Leading returns the model of the first rows of each factor, which shares the memory of m.
func Leading(m Model, rows []int) Model {
	core, factors := m.Parts()
	leading := make([]linalg.Matrix, len(rows))
	for mode, count := range rows {
		leading[mode] = factors[mode].Slice(0, count)
	}
	return New(m.Kind(), core, leading)
}

// transposed returns a flat core with the given sizes after its modes are permuted, so that mode modes[k] becomes mode k.
func transposed(core []float64, sizes, modes []int) []float64 {
	cells := tensor.NewBatch(len(sizes), len(core))
	tensor.CellIndices(cells, sizes, 0)
	moved := make([]float64, len(core))
	for i, value := range core {
		place := 0
		for _, from := range modes {
			place = place*sizes[from] + int(cells.Index[from][i])
		}
		moved[place] = value
	}
	return moved
}
