package loss

import (
	"math"

	"tensorcp/internal/setting"
)

// gamma is x/m + log m. Its minimiser is that of the likelihood of positive values whose standard deviations are proportional to their
// means m. It is the negative log-likelihood itself if the two are equal.
func gamma(scale, _ float64) Loss {
	return Loss{
		Name: "gamma", Title: "gamma", Suits: "positive, skewed values", DevianceUnit: 2, Degree: 0, Rates: true,
		Refuses: func(x float64) string {
			switch {
			case x < 0:
				return negativeValue("gamma", "positive values")
			case x == 0:
				return "a value is 0, but " + flag("gamma") + " is for positive values; add " + setting.Missing.With("zero") +
					" if the zeros were not measured, or else use " + flag("negative-binomial")
			}
			return ""
		},
		Value:         func(x, m float64) float64 { return x/m + math.Log(m) },
		Deviance:      func(x, m float64) float64 { return x/m - math.Log(x/m) - 1 },
		Slopes:        func(x, m float64) (up, down float64) { return 1 / m, x / m / m },
		LogLikelihood: func(value, _, cells float64) float64 { return -value - cells*math.Log(scale) },
	}
}
