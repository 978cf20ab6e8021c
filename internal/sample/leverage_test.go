package sample

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func TestRowsOfALongFactorAreDrawnByTheirLeverage(t *testing.T) {
	const rows, draws = 3*rowsPerTable + 100, 1_000_000
	// The blocks of rows have different total probabilities, and the second block has probability 0.
	uneven := make([]float64, rows)
	for row := range uneven {
		if block := row / rowsPerTable; block != 1 {
			uneven[row] = float64((1 + block) * (row % 4))
		}
	}
	for name, c := range map[string]struct{ scores, want []float64 }{
		"uneven":   {slices.Clone(uneven), floats.ScaleTo(make([]float64, rows), 1/floats.Sum(uneven), uneven)},
		"all zero": {make([]float64, rows), slices.Repeat([]float64{1.0 / rows}, rows)},
	} {
		l := newLeverage(testkit.Engine(4).Pool, c.scores)
		testkit.Near(t, name, append(slices.Clone(l.Probabilities), l.maxProbability), append(slices.Clone(c.want), floats.Max(c.want)), 1e-14)
		counts := make([]float64, rows)
		source := rng.Seed(1).Fast()
		for range draws {
			row := l.draw(&source)
			if c.want[row] == 0 {
				t.Fatalf("%s: row %d has probability 0", name, row)
			}
			counts[row]++
		}
		if p := chiSquare(counts, c.want, draws); p < significance {
			t.Errorf("%s: p = %g", name, p)
		}
	}
}
