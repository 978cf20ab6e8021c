package sample

import (
	"slices"
	"testing"

	"tensorcp/internal/testkit"
)

func TestBothFormsDrawRowsByTheirSquares(t *testing.T) {
	const column, draws = 2, 100_000
	f := NewFactors(testkit.Engine(2), testkit.Factors([]int{203, 4}, 5, 1))
	shares := make([]float64, f.Matrices[0].Rows)
	for row := range shares {
		entry := f.Matrices[0].At(row, column)
		shares[row] = entry * entry / f.Grams[0].At(column, column)
	}
	for name, form := range map[string]squares{"tabled": f.newTabledSquares(0), "summed": f.newSummedSquares(0)} {
		rows := make([]uint32, 2*draws)
		form.draw(rows, column, true, 1)
		if slices.IsSorted(rows) {
			t.Errorf("%s: the draws are not shuffled", name)
		}
		counts := make([]float64, len(shares))
		for _, row := range rows[:draws] {
			counts[row]++
		}
		if p := chiSquare(counts, shares, draws); p < significance {
			t.Errorf("%s: p-value %g", name, p)
		}
	}
}
