package ranking

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// Similar returns the top rows of a mode that have the greatest cosines with one row, apart from that row itself. The rows of a CP model
// are multiplied by the weights, and those of a Tucker model by the unfolded core. A row of zeros has no cosine, and is left out. If the given
// row is one, Similar returns nil.
func Similar(e linalg.Engine, m model.Model, mode, row, top int) []Row {
	weights, factors := m.Parts()
	factor, largest := factors[mode], 0.0
	for _, weight := range weights {
		largest = max(largest, math.Abs(weight))
	}
	// The inner product of the rows u and v is u·metric·vᵀ.
	metric := linalg.New(factor.Cols, factor.Cols)
	if tucker, isTucker := m.(*model.Tucker); isTucker {
		unfolded := tucker.Core.Unfold(mode).Transposed()
		e.Blend(unfolded.Data, unfolded.Data, 1/largest, 0)
		metric = e.Gram(unfolded)
	} else {
		for r, weight := range weights {
			metric.Set(r, r, (weight/largest)*(weight/largest))
		}
	}
	weighted, own := e.Mul(factor.View(), metric), factor.Row(row)
	ownSquare, cosines := floats.Dot(weighted.Row(row), own), make([]float64, factor.Rows)
	if !(ownSquare > 0) {
		return nil
	}
	e.EachRow(factor.Rows, func(_, i int) {
		cosines[i] = math.Inf(-1)
		if square := floats.Dot(weighted.Row(i), factor.Row(i)); square > 0 && i != row {
			cosines[i] = max(-1, min(1, floats.Dot(weighted.Row(i), own)/math.Sqrt(square)/math.Sqrt(ownSquare)))
		}
	})
	s := search{top: top, answer: -1, floor: math.Inf(-1)}
	s.scan(0, cosines)
	return append([]Row{}, s.result().Best...)
}
