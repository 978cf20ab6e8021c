package cp_test

import (
	"math"
	"testing"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/testkit"
)

func TestGaussNewtonRoundsKnowTheirObjectiveAndReachThePointWhereALSEnds(t *testing.T) {
	eachPairing(t, func(t *testing.T, c crossed) {
		if !c.Terms[0].Loss.IsQuadratic() {
			t.Skip("Gauss-Newton steps are for least squares")
		}
		c.Ridge, c.SimplexRidge = 0.5, 0.5
		s, last := newSolver(c.Config, c.start), math.Inf(1)
		objective := func() float64 {
			losses, penalties := objectiveByCells(c.Problem, modelOf(s), c.weights)
			return losses + penalties
		}
		for number := range 80 {
			round(t, s, step.Plan{Round: number, Length: 1, GaussNewton: true})
			now, answer := objective(), s.Answer()
			testkit.Near(t, "the objective", []float64{answer.Fitted.Loss + answer.Penalty}, []float64{now}, 1e-10)
			if now > last*(1+1e-12) {
				t.Fatalf("round %d has raised the objective from %v to %v", number, last, now)
			}
			last = now
		}
		for number := range 50 {
			round(t, s, step.Plan{Round: number, Length: 1})
		}
		testkit.Near(t, "the objective after more rounds of ALS", []float64{objective()}, []float64{last}, 1e-6)
	})
}

func TestGaussNewtonStepsCrossASwampInWhichALSCrawls(t *testing.T) {
	e, dims := testkit.Engine(2), []int{8, 7, 6}
	truth := model.Unweighted(testkit.Factors(dims, 3, 1))
	for _, factor := range truth.Factors {
		// The columns have cosines of about 0.96.
		shared := e.Gaussian(factor.Rows, 1, 9)
		copy(factor.Data, linalg.Build(factor.Rows, 3, func(i, r int) float64 { return shared.At(i, 0) + 0.2*factor.At(i, r) }).Data)
	}
	x := testkit.Dense(truth)
	for _, gaussNewton := range []bool{false, true} {
		config := ordinary(x, false)
		config.Choice = cp.RowChoice{}
		s := newSolver(config, model.Unweighted(testkit.Factors(dims, 3, 2)))
		for number := range 60 {
			round(t, s, step.Plan{Round: number, Length: 1, GaussNewton: gaussNewton})
		}
		if fit := testkit.FitByCells(x, modelOf(s)); (fit > 1-1e-6) != gaussNewton {
			t.Errorf("with Gauss-Newton steps %v, the fit is %v", gaussNewton, fit)
		}
	}
}
