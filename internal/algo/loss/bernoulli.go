package loss

import (
	"math"

	"tensorcp/internal/setting"
)

// oddsPenalty is the weight of a slight penalty on the odds of a 1. Without it, the odds in a block of ones would grow without end.
const oddsPenalty = 1e-10

// bernoulli is log(1 + m) − x·log m: the negative log-likelihood of a value x of 0 or 1, where m is the odds of a 1.
func bernoulli(_, _ float64) Loss {
	return Loss{
		Name: "bernoulli", Title: "Bernoulli", Suits: "zeros and ones", DevianceUnit: 2, Degree: 1, Rates: true, Saturation: 1, Odds: true,
		Refuses: func(x float64) string {
			switch {
			case x < 0:
				return negativeValue("bernoulli", "zeros and ones")
			case x != 0 && x != 1:
				return "a value is neither 0 nor 1, as " + flag("bernoulli") + " needs; add " + setting.Transform.With("binary") +
					", or for counts use " + flag("poisson")
			}
			return ""
		},
		Value: crossEntropy,
		Deviance: func(x, m float64) float64 {
			if x > 0 && x < 1 { // the mean of several cells
				return crossEntropy(x, m) - crossEntropy(x, x/(1-x))
			}
			return crossEntropy(x, m)
		},
		Slopes: func(x, m float64) (up, down float64) {
			if x == 0 {
				return 1 / (1 + m), 0
			}
			return oddsPenalty, 1 / (m * (1 + m)) // Value leaves out the term oddsPenalty·m, which holds the odds near 10⁵
		},
		LogLikelihood: func(value, _, _ float64) float64 { return -value },
	}
}

func crossEntropy(x, odds float64) (sum float64) {
	if x > 0 {
		sum += x * math.Log1p(1/odds)
	}
	if x < 1 {
		sum += (1 - x) * math.Log1p(odds)
	}
	return sum
}
