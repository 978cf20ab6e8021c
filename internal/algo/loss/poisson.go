package loss

import "math"

// poisson is m − x·log m: the negative log-likelihood of a count x that has the rate m, without the term log x!.
func poisson(scale float64) Loss {
	return Loss{
		Name: "poisson", Title: "Poisson", Suits: "counts", DevianceUnit: 2, Degree: 1, PowerAtZero: true, Rates: true,
		Value: func(x, m float64) float64 {
			if x == 0 {
				return m
			}
			return m - x*math.Log(m)
		},
		Deviance: func(x, m float64) float64 {
			if x == 0 {
				return m
			}
			return x*math.Log(x/m) - x + m
		},
		LogLikelihood: func(value, total float64) float64 { return scale * (total*math.Log(scale) - value) },
	}
}

// OfCounts returns the unit deviance of a total of counts x, whose mean is m, under the Poisson loss.
func OfCounts(x, m float64) float64 {
	l := poisson(1)
	return l.DevianceUnit * l.Deviance(x, m)
}
