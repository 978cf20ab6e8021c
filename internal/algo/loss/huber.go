package loss

import "math"

// huber is the square of a residual up to the threshold δ, and beyond δ the straight line 2·δ·|x − m| − δ² that goes on from there.
func huber(scale, threshold float64) Loss {
	threshold /= scale
	value := func(x, m float64) float64 {
		residual := math.Abs(x - m)
		if residual <= threshold {
			return residual * residual
		}
		return threshold * (2*residual - threshold)
	}
	return Loss{
		Name: "huber", Title: "Huber", Suits: "values with outliers", ParameterName: Threshold, DevianceUnit: 1, Degree: 2, Value: value, Deviance: value,
		Weight: func(x, m float64) float64 {
			if residual := math.Abs(x - m); residual > threshold {
				return threshold / residual
			}
			return 1
		},
	}
}
