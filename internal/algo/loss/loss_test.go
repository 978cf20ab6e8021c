package loss_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"tensorcp/internal/algo/loss"
	"tensorcp/internal/testkit"
)

var values = []float64{0.01, 0.5, 1, 3, 40}

// Every loss in the table must keep the promises that its fields make, since the solvers rely on them.
func TestEachLossKeepsItsPromises(t *testing.T) {
	for _, name := range loss.Names() {
		l := name.Loss()
		for _, m := range values {
			if l.PowerAtZero {
				testkit.Near(t, string(name)+" at a zero", []float64{l.Value(0, m), l.Deviance(0, m)}, []float64{math.Pow(m, l.Degree), math.Pow(m, l.Degree)}, 1e-14)
			}
			for _, x := range values {
				if deviance := l.Deviance(x, m); deviance < 0 || math.Abs(deviance-(l.Value(x, m)-l.Value(x, x))) > 1e-12*(1+deviance) {
					t.Errorf("%s: the deviance of %v from %v is %v", name, x, m, deviance)
				}
				testkit.Near(t, string(name)+" on scaled values",
					[]float64{1 + name.AtScale(0.25).Deviance(4*x, 4*m)}, []float64{1 + math.Pow(4, l.Degree)*l.Deviance(x, m)}, 1e-12)
				for _, other := range values {
					if l.Weight != nil && l.Value(x, other)-l.Value(x, m) > l.Weight(x, m)*((x-other)*(x-other)-(x-m)*(x-m))+1e-9 {
						t.Errorf("%s: the parabola at x = %v, m = %v lies under the loss at %v", name, x, m, other)
					}
				}
			}
		}
		if !l.PowerAtZero && l.Weight == nil || l.Title == "" || l.Suits == "" {
			t.Errorf("%s is not fully described", name)
		}
	}
}

func TestThePoissonLogLikelihoodIsThatOfTheTrueCountsAtAnyScale(t *testing.T) {
	counts, rates := []float64{0, 1, 7, 30}, []float64{0.3, 2, 6.5, 41}
	for _, scale := range []float64{1, 32} {
		l := loss.Name("poisson").AtScale(scale)
		var value, total, want float64
		for i, x := range counts {
			value += l.Value(x/scale, rates[i]/scale)
			total += x / scale
			logFactorial, _ := math.Lgamma(x + 1)
			want += distuv.Poisson{Lambda: rates[i]}.LogProb(x) + logFactorial
		}
		testkit.Near(t, "log-likelihood", []float64{l.LogLikelihood(value, total)}, []float64{want}, 1e-13)
	}
}

func TestARunThatNamesNoLossHasLeastSquares(t *testing.T) {
	if l := loss.Name("").Loss(); l.Name != "squares" || !l.IsQuadratic() || !loss.Name("").IsDefault() || loss.Name("poisson").IsDefault() {
		t.Errorf("the default is %+v", l)
	}
}
