package loss

// squares is the squared residual, (x − m)².
func squares(_, _ float64) Loss {
	square := func(x, m float64) float64 { return (x - m) * (x - m) }
	return Loss{Name: "squares", Title: "least squares", Suits: "any values", Value: square, Deviance: square, DevianceUnit: 1, Degree: 2}
}
