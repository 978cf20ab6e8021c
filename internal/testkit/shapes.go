package testkit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

// HasShape reports whether a column is increasing, decreasing or unimodal. Any column has a shape of another name.
func HasShape(shape string, u []float64) bool {
	backward := slices.Clone(u)
	slices.Reverse(backward)
	peak := floats.MaxIdx(u)
	has, isShape := map[string]bool{
		"increasing": slices.IsSorted(u), "decreasing": slices.IsSorted(backward),
		"unimodal": slices.IsSorted(u[:peak]) && slices.IsSorted(backward[:len(u)-peak]),
	}[shape]
	return has || !isShape
}

// AreOrthogonal reports whether the cosine of any two columns is 0, up to rounding.
func AreOrthogonal(factor linalg.Matrix) bool {
	columns := factor.Transposed()
	for a := range columns.Rows {
		for b := range a {
			if u, v := columns.Row(a), columns.Row(b); math.Abs(floats.Dot(u, v)) > 1e-12*floats.Norm(u, 2)*floats.Norm(v, 2) {
				return false
			}
		}
	}
	return true
}
