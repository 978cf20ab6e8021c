package sample

import (
	"slices"
	"testing"

	"tensorcp/internal/testkit"
)

func TestBothColumnSamplersDrawRowsByTheirSquares(t *testing.T) {
	const column, draws = 2, 100_000
	f := NewFactors(testkit.Engine(2), testkit.Factors([]int{203, 4}, 5, 1))
	probabilities := make([]float64, f.Matrices[0].Rows)
	for row := range probabilities {
		entry := f.Matrices[0].At(row, column)
		probabilities[row] = entry * entry / f.Grams[0].At(column, column)
	}
	for name, form := range map[string]columnSampler{"alias tables": f.newAliasColumns(0), "cumulative sums": f.newCumulativeColumns(0)} {
		rows := make([]uint32, 2*draws)
		form.draw(rows, column, true, 1, new([]float64))
		if slices.IsSorted(rows) {
			t.Errorf("%s: the draws are not shuffled", name)
		}
		counts := make([]float64, len(probabilities))
		for _, row := range rows[:draws] {
			counts[row]++
		}
		if p := chiSquare(counts, probabilities, draws); p < significance {
			t.Errorf("%s: p-value %g", name, p)
		}
	}
}
