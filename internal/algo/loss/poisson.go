package loss

import "math"

// poisson is m − x·log m: the negative log-likelihood of a count x that has the rate m, without the term log x!.
func poisson(scale, _ float64) Loss {
	return Loss{
		Name: "poisson", Title: "Poisson", Suits: "counts", DevianceUnit: 2, Degree: 1, Rates: true, Refuses: refusesNegative("poisson"),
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
		LogLikelihood: func(value, total, _ float64) float64 { return scale * (total*math.Log(scale) - value) },
	}
}

// refusesNegative returns the Refuses of a loss for counts.
func refusesNegative(name Name) func(x float64) string {
	return func(x float64) string {
		if x < 0 {
			return negativeValue(name, "counts or weights")
		}
		return ""
	}
}

func negativeValue(name Name, suits string) string {
	return "a value is negative, but " + flag(name) + " is for " + suits + "; leave that flag out to fit by least squares, or use " + flag("huber")
}

// ForCounts returns the Poisson loss.
func ForCounts() *Loss { return poisson(1, 1).Name.Loss() }
