package algo

import (
	"slices"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/model"
)

// Some runs from a random start open with rounds of an easier problem, whose search finds better optima, and go on from the best model of those.
//
//   - A saturating loss is nearly the Poisson loss where the model is small. Poisson rounds cost far less, and need no sample of the zeros.
//   - A constraint on whole columns traps a column where it happens to begin, as when two peaks would have to pass each other. So the
//     opening leaves such constraints out.
//
// The opening ends when it has converged, or under a saturating loss when its search has ended. It has at most the share openingShare of the rounds.
const openingShare = 0.6

// openingRounds returns the most rounds that the opening may have, or 0 if the run has none.
func (s *setup) openingRounds() int {
	isHard := s.loss.Saturation > 0 || s.Constraints.Any(constraint.OnFactor.ConstrainsColumns)
	if !isHard || s.Start != nil || s.Plain || s.method.Sampled() {
		return 0
	}
	return int(openingShare * float64(min(s.Iters, s.defaultRounds())))
}

// easier returns the setup of the opening rounds.
func (s *setup) easier() *setup {
	o := *s
	if s.loss.Saturation > 0 {
		o.loss = loss.ForCounts().AtScale(s.shape.Scale)
	}
	o.factors = slices.Clone(s.factors)
	for mode, factor := range s.factors {
		o.factors[mode], o.Constraints[mode] = factor.Relaxed(), s.Constraints[mode].Relaxed()
	}
	o.algorithm = o.findAlgorithm()
	return &o
}

// opening returns the assembly of the opening rounds, and has the driver make those rounds first.
func (a *assembly) opening(d *driver) *assembly {
	o := *a
	o.setup = a.easier()
	o.problem = o.newProblem()
	o.problem.LearnsPrior, o.problem.LearnsParameter = a.problem.LearnsPrior, a.problem.LearnsParameter && o.loss == a.loss

	objective, plans := d.objective, d.schedule
	d.objective, d.schedule, d.exactSolver = withoutFigures{o.newObjective(&d.state.Memory)}, o.newSchedule(), o.exactSolver
	d.openingSettles = o.loss == a.loss
	if d.state.Round == 0 {
		d.state.Position = d.schedule.First()
	}
	d.afterOpening = func(best model.Model) bool {
		d.objective, d.schedule, d.exactSolver = objective, plans, a.exactSolver
		// The further factors are fitted anew.
		d.state.Best = model.Leading(best, a.shape.Rows)
		a.conform(d.state.Best.InDouble(a.Engine))
		return a.scoresWithoutRound()
	}
	return &o
}

// withoutFigures is an objective whose checks report only a fit, since its problem is not the user's.
type withoutFigures struct{ evaluate.Objective }

func (o withoutFigures) Check(c *evaluate.Measured, noisy bool) evaluate.Reading {
	reading := o.Objective.Check(c, noisy)
	reading.Figures = evaluate.Figures{}
	return reading
}

// isOpening reports whether the run is among its opening rounds.
func (d *driver) isOpening() bool { return d.state.OpeningRounds > 0 }

// endOpening goes on from the best model of the opening, with the user's own problem.
func (d *driver) endOpening() error {
	if err := d.checkLast(false); err != nil {
		return err
	}
	competes := d.afterOpening(d.state.Best.InDouble(d.engine))
	d.returnToBest()
	d.state.ForgetBest()
	d.state.OpeningRounds, d.state.Searching, d.state.Returned = 0, false, false
	d.state.GaussNewton = false // the next check decides that anew
	_, err := d.check(d.solver.Answer(), false)
	if !competes {
		d.state.ForgetBest()
		d.state.Scored = false
	}
	return err
}
