package loss

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/mathext"
)

// negativeBinomial is the negative log-likelihood of a count x with the mean m and the variance m + m²/r, without the term log x!:
//
//	x·log(1 + r/m) + r·log(1 + m/r) − log Γ(x + r) + log Γ(r)
func negativeBinomial(scale, dispersion float64) Loss {
	r, gammas := dispersion/scale, newGammaTerms(dispersion)
	withoutGammas := func(x, m float64) float64 {
		if x == 0 {
			return r * math.Log1p(m/r)
		}
		return x*math.Log1p(r/m) + r*math.Log1p(m/r)
	}
	return Loss{
		Name: "negative-binomial", Title: "negative binomial", Suits: "counts that vary widely", ParameterName: Dispersion,
		DevianceUnit: 2, Degree: 1, Rates: true, Saturation: r, Refuses: refusesNegative("negative-binomial"),
		Value:    func(x, m float64) float64 { return withoutGammas(x, m) - gammas.at(x*scale).value/scale },
		Deviance: func(x, m float64) float64 { return max(0, withoutGammas(x, m)-withoutGammas(x, x)) },
		Slopes: func(x, m float64) (up, down float64) {
			up = r / (r + m)
			return up, up * x / m
		},
		ParameterSlopes: func(x, m float64) (first, second float64) {
			g, share := gammas.at(x*scale), r/(r+m)
			return x*share - g.first/scale, x*share*(1-share) - g.second/scale
		},
		LogLikelihood: func(value, _, _ float64) float64 { return -scale * value },
	}
}

// gammaTerm is log Γ(x + r) − log Γ(r), with its first and second derivatives in log r.
type gammaTerm struct{ value, first, second float64 }

// gammaTerms finds the gammaTerm of each count. It has a table of the small counts, which is filled on first use.
type gammaTerms struct {
	r     float64
	small func() []gammaTerm
}

func newGammaTerms(r float64) gammaTerms {
	const smallCounts = 4096
	return gammaTerms{r, sync.OnceValue(func() []gammaTerm {
		terms := make([]gammaTerm, smallCounts)
		for x := range smallCounts - 1 {
			last, share := terms[x], r/(r+float64(x))
			terms[x+1] = gammaTerm{last.value + math.Log(r+float64(x)), last.first + share, last.second + share*(1-share)}
		}
		return terms
	})}
}

func (g gammaTerms) at(x float64) gammaTerm {
	if small := g.small(); x < float64(len(small)) && x == math.Trunc(x) {
		return small[int(x)]
	}
	above, _ := math.Lgamma(x + g.r)
	below, _ := math.Lgamma(g.r)
	first := g.r * (mathext.Digamma(x+g.r) - mathext.Digamma(g.r))
	return gammaTerm{above - below, first, first + g.r*g.r*(mathext.Zeta(2, x+g.r)-mathext.Zeta(2, g.r))}
}
