package constraint

import "math"

// nonNegative keeps every entry at 0 or above.
var nonNegative = &Kind{Name: "nonneg", NonNegative: true, StartRow: takeMagnitudes}

// WithNonNegative returns the mode with non-negativity added, unless the factor is fixed.
func (m OnFactor) WithNonNegative() OnFactor {
	if m.Fixed {
		return m
	}
	return m.with(nonNegative, 0)
}

func takeMagnitudes(u []float64) {
	for r, x := range u {
		u[r] = math.Abs(x)
	}
}
