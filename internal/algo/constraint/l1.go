package constraint

import (
	"math"

	"tensorcp/internal/linalg"
)

// l1 penalises the sum of the magnitudes of the entries, which sets small entries to 0.
var l1 = &Kind{Name: "l1", Shrinks: true, AddPenalty: addMagnitudes, Degree: 1}

func addMagnitudes(sums []float64, factor linalg.Matrix, lo, hi int) {
	for i := lo; i < hi; i++ {
		for r, u := range factor.Row(i) {
			sums[r] += math.Abs(u)
		}
	}
}
