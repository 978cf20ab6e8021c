package algo

import (
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
)

// A saturating loss is nearly the Poisson loss where the model is small. Poisson rounds cost far less and need no sample of the zeros, and
// their search finds better optima. So a run from a random start opens with Poisson rounds, until their search has ended or they have
// converged, but for at most the share openingShare of the rounds.
const openingShare = 0.6

// openingRounds returns the most rounds that the opening may have, or 0 if the run has none.
func (s *setup) openingRounds() int {
	if s.loss.Saturation == 0 || s.Start != nil || s.Plain {
		return 0
	}
	return int(openingShare * float64(min(s.Iters, s.defaultRounds())))
}

// opening returns the assembly of the opening rounds, and has the driver make those rounds first.
func (a *assembly) opening(d *driver) *assembly {
	o, s := *a, *a.setup
	s.loss, o.setup = loss.ForCounts().AtScale(a.shape.Scale), &s
	o.problem = cp.ProblemOf(a.cells, s.loss, s.factors, s.Ridge)
	o.problem.LearnsPrior = a.problem.LearnsPrior

	objective := d.objective
	d.objective, d.exactSolver = withoutFigures{o.newObjective(&d.state.Memory)}, o.exactSolver
	d.afterOpening = func() { d.objective, d.exactSolver = objective, a.exactSolver }
	return &o
}

// withoutFigures is an objective whose checks report only a fit, since its loss is not the user's.
type withoutFigures struct{ evaluate.Objective }

func (o withoutFigures) Check(c *evaluate.Measured, noisy bool) evaluate.Reading {
	reading := o.Objective.Check(c, noisy)
	reading.Figures = evaluate.Figures{}
	return reading
}

// isOpening reports whether the run is among its opening rounds.
func (d *driver) isOpening() bool { return d.state.OpeningRounds > 0 }

// endOpening goes on from the best model of the opening, under the user's loss.
func (d *driver) endOpening() error {
	if err := d.checkLast(false); err != nil {
		return err
	}
	d.afterOpening()
	d.returnToBest()
	d.state.ForgetBest()
	d.state.OpeningRounds, d.state.Searching, d.state.Returned = 0, false, false
	_, err := d.check(d.solver.Answer(), false)
	return err
}
