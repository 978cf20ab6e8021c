package algo

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
)

const (
	// Single precision pays from so many nonzeros for each row of the factors, which it must convert.
	leastNonzerosPerRow = 8
	// The values span too wide a range for it if their root mean square is widestSpan times the median of spanCells of them.
	widestSpan, spanCells = 1e3, 255
)

// precision returns what the user has asked for, but double for auto where single would not pay or not be safe from the start.
func (t *task) precision() linalg.Precision {
	shape := t.x.Shape()
	if t.Precision != linalg.Auto {
		return t.Precision
	}
	pays := shape.Mask == nil && !shape.MostlyFull() && t.Rank[0]+t.spare() > kernel.Line &&
		shape.NNZ >= leastNonzerosPerRow*shape.TotalRows()
	if !pays || shape.Norm/math.Sqrt(float64(shape.NNZ)) > widestSpan*t.medianMagnitude() {
		return linalg.Double
	}
	return linalg.Auto
}

func (t *task) medianMagnitude() float64 {
	values := t.x.PickCells(t.Pool, t.key.For("span").SortedUniform(spanCells), false).Value
	for i, value := range values {
		values[i] = math.Abs(value)
	}
	slices.Sort(values)
	return values[spanCells/2]
}
