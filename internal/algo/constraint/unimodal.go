package constraint

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// unimodal gives each column one peak: the column does not fall before the peak, and does not rise after it.
var unimodal = &Kind{Name: "unimodal", FixesSign: true, KeepActive: keepLevelRuns, SolveColumn: solveUnimodal}

// solveUnimodal tries every place for the peak, in linear time, as in Stout's "Unimodal Regression via Prefix Isotonic Regression".
func solveUnimodal(u []float64, p Column) {
	p.solveOnData(u, func(rows []int) {
		rising, falling := p.fitRising(u, rows), p.fitRising(u, reversed(rows))
		slices.Reverse(falling)
		floats.Add(rising, falling)
		split := floats.MinIdx(rising)
		p.fitRising(u, rows[:split])
		p.fitRising(u, reversed(rows[split:]))
	})
}
