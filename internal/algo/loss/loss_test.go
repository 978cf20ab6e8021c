package loss_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"tensorcp/internal/algo/loss"
	"tensorcp/internal/testkit"
)

var values = []float64{0.01, 0.5, 1, 3, 40}

// valuesFor returns some values of the data in a loss's domain.
func valuesFor(l *loss.Loss) []float64 {
	return slices.DeleteFunc(append([]float64{0}, values...), func(x float64) bool { return l.Refuses != nil && l.Refuses(x) != "" })
}

// difference returns the central difference of f at x.
func difference(f func(float64) float64, x float64) float64 {
	const step = 1e-5
	return (f(x+step) - f(x-step)) / (2 * step)
}

// eachCell runs a test on each loss in the table, at some pairs of a value and a model.
func eachCell(t *testing.T, test func(t *testing.T, l *loss.Loss, x, m float64)) {
	t.Helper()
	for _, name := range loss.Names() {
		t.Run(string(name), func(t *testing.T) {
			l := name.Loss().With(0.7)
			for _, m := range values {
				for _, x := range valuesFor(l) {
					test(t, l, x, m)
				}
			}
		})
	}
}

func TestTheDevianceIsTheLossLessItsLeastValue(t *testing.T) {
	eachCell(t, func(t *testing.T, l *loss.Loss, x, m float64) {
		if deviance := l.Deviance(x, m); deviance < 0 || math.Abs(deviance-(l.Value(x, m)-l.Value(x, l.ForMean(x)))) > 1e-12*(1+deviance) {
			t.Errorf("the deviance of %v from %v is %v", x, m, deviance)
		}
		if !l.Odds {
			testkit.Near(t, "on scaled values", []float64{1 + l.AtScale(0.25).Deviance(4*x, 4*m)}, []float64{1 + math.Pow(4, l.Degree)*l.Deviance(x, m)}, 1e-12)
		}
	})
}

func TestTheLossOfAZeroHasTheFormThatTheSumsOverZerosAssume(t *testing.T) {
	eachCell(t, func(t *testing.T, l *loss.Loss, x, m float64) {
		want := math.Pow(m, l.Degree)
		if s := l.Saturation; s > 0 {
			want = s * math.Log1p(m/s)
		}
		if x == 0 && (l.Weight == nil || l.Weight(0, m) == 1) {
			testkit.Near(t, "at a zero", []float64{l.Value(0, m), l.Deviance(0, m)}, []float64{want, want}, 1e-14)
		}
	})
}

func TestSlopesAndWeightsAgreeWithDifferences(t *testing.T) {
	eachCell(t, func(t *testing.T, l *loss.Loss, x, m float64) {
		slope := difference(func(m float64) float64 { return l.Value(x, m) }, m)
		if l.Slopes != nil {
			up, down := l.Slopes(x, m)
			if math.Abs(up-down-slope) > 1e-5*(up+down) || min(up, down) < 0 {
				t.Errorf("at %v and %v, the slope is %v and not %v − %v", x, m, slope, up, down)
			}
		}
		for _, other := range values {
			if l.Weight != nil && (math.Abs(2*l.Weight(x, m)*(m-x)-slope) > 1e-6 ||
				l.Value(x, other)-l.Value(x, m) > l.Weight(x, m)*((x-other)*(x-other)-(x-m)*(x-m))+1e-9) {
				t.Errorf("the parabola at x = %v, m = %v does not touch the loss, or lies under it at %v", x, m, other)
			}
		}
		if l.ParameterSlopes != nil {
			at := func(logParameter float64) *loss.Loss { return l.With(math.Exp(logParameter)) }
			first, second := l.ParameterSlopes(x, m)
			testkit.Near(t, "the slopes in the parameter", []float64{first, second, 1}, []float64{
				difference(func(p float64) float64 { return at(p).Value(x, m) - at(p).Value(0, m) }, math.Log(l.Parameter)),
				difference(func(p float64) float64 { slope, _ := at(p).ParameterSlopes(x, m); return slope }, math.Log(l.Parameter)), 1,
			}, 1e-7)
		}
	})
}

func TestTheProbabilitiesOfTheNegativeBinomialHaveItsMeanAndVariance(t *testing.T) {
	const mean, dispersion, scale = 600.0, 2.5, 8.0
	l, moments := loss.Name("negative-binomial").Loss().With(dispersion).AtScale(scale), make([]float64, 3)
	for x := 0.0; x < 20_000; x++ {
		logFactorial, _ := math.Lgamma(x + 1)
		p := math.Exp(l.LogLikelihood(l.Value(x/scale, mean/scale), x/scale, 1) - logFactorial)
		moments[0], moments[1], moments[2] = moments[0]+p, moments[1]+p*x/mean, moments[2]+p*(x-mean)*(x-mean)/(mean+mean*mean/dispersion)
	}
	testkit.Near(t, "moments", moments, []float64{1, 1, 1}, 1e-9)
}

func TestThePoissonLogLikelihoodIsThatOfTheTrueCountsAtAnyScale(t *testing.T) {
	counts, rates := []float64{0, 1, 7, 30}, []float64{0.3, 2, 6.5, 41}
	for _, scale := range []float64{1, 32} {
		l := loss.Name("poisson").Loss().AtScale(scale)
		var value, total, want float64
		for i, x := range counts {
			value += l.Value(x/scale, rates[i]/scale)
			total += x / scale
			logFactorial, _ := math.Lgamma(x + 1)
			want += distuv.Poisson{Lambda: rates[i]}.LogProb(x) + logFactorial
		}
		testkit.Near(t, "log-likelihood", []float64{l.LogLikelihood(value, total, 4)}, []float64{want}, 1e-13)
	}
}

func TestARunThatNamesNoLossHasLeastSquares(t *testing.T) {
	if l := loss.Name("").Loss(); l.Name != "squares" || !l.IsQuadratic() || !loss.Name("").IsDefault() || loss.Name("poisson").IsDefault() {
		t.Errorf("the default is %+v", l)
	}
}
