package algo

import (
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// Some runs from a random start open with rounds of an easier problem, whose search finds better optima, and go on from the best model of those.
//
//   - A saturating loss is nearly the Poisson loss where the model is small. Poisson rounds cost far less, and need no sample of the zeros.
//   - A constraint on whole columns traps a column where it happens to begin, as when two peaks would have to pass each other. So the
//     opening leaves such constraints out.
//   - PARAFAC2 converges many times as fast if only its first mode is constrained.
//
// The opening ends when it has converged, or under a saturating loss when its search has ended. It has at most the share openingShare of the rounds.
const openingShare = 0.6

// openingRounds returns the most rounds that the opening may have, or 0 if the run has none.
func (s *setup) openingRounds() int {
	isHard := s.loss.Saturation > 0 || slices.ContainsFunc(linalg.Sequence(len(s.modes)), s.opensWithout)
	if !isHard || s.Start != nil || s.Plain {
		return 0
	}
	return int(openingShare * float64(min(s.Iters, s.defaultRounds())))
}

// opensWithout reports whether the opening leaves out a constraint of a mode.
func (s *setup) opensWithout(mode int) bool {
	held := s.modes[mode]
	return held.ConstrainsColumns() || s.isParafac2() && mode > 0 && !held.IsFree() && !held.Fixed
}

// easier returns the setup of the opening rounds.
func (s *setup) easier() *setup {
	o := *s
	if s.loss.Saturation > 0 {
		o.loss = loss.ForCounts().AtScale(s.shape.Scale)
	}
	modes := slices.Clone(s.modes)
	for mode, held := range modes {
		if s.opensWithout(mode) && s.isParafac2() {
			modes[mode] = constraint.OnFactor{}
		} else {
			modes[mode] = held.Relaxed()
		}
	}
	o.setModes(modes)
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
		if a.isParafac2() {
			a.conformParafac2(best)
		} else { // the factors of any matrices are fitted anew
			d.state.Best = model.Leading(best, a.shape.Rows)
			a.conform(d.state.Best.InDouble(a.Engine))
		}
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
	d.returnToBest(nil) // the spare columns of the opening's search are of no use to the user's problem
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
