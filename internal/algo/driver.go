package algo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

var (
	errNotFinite    = fmt.Errorf("the model left the range of float64; try a lower %s, a %s or another %s", setting.Rank, setting.Ridge, setting.Seed)
	errNoLikelihood = errors.New("the log-likelihood is not finite: the values are too large for float64; divide them by a constant")
)

// limits are the user's bounds on a run.
type limits struct {
	// rounds is the most rounds that the run may make, and epoch is the number of sampled rounds between two checks.
	rounds, epoch int
	// targetFit is nil if there is none.
	targetFit *float64
}

// driver makes one run: it asks the schedule for a plan, has the solver make the round, has the objective score the model, keeps
// the best model, and stops when the converger or a limit says so. Nothing else changes the run's state.
type driver struct {
	ctx       context.Context
	engine    linalg.Engine
	state     *State
	limits    limits
	solver    step.Solver
	schedule  schedule.Schedule
	objective evaluate.Objective
	converger converge.Converger
	recorder  *recorder
	// exactSolver returns a solver of exact rounds that goes on from a model, which it takes over.
	exactSolver func(start model.Stored) step.Solver
	// afterOpening replaces the schedule, the objective and exactSolver of the opening rounds by those of the user's problem, and makes the
	// best model suit that problem. It reports whether the model's score can be compared with those of later rounds.
	afterOpening func(best model.Model) (competes bool)
	// openingSettles says that the opening goes on after its search has ended.
	openingSettles bool
	// release gives up the memory of the passes over the tensor.
	release func()
	// present normalises the best model and sorts its components, and gives it to a result. It returns the model that the objective scores.
	present func(best model.Model, r *Result) model.Model
	// byScore says that the run raises a score other than the fit, so that several starts must be compared by their scores.
	byScore bool

	// checked says that the solver's present model has been checked.
	checked bool
}

// iterate makes rounds until there is a reason to stop.
func (d *driver) iterate() (Stop, error) {
	for {
		plan := d.schedule.Next(d.state.Position, d.state.Trend)
		if stop, err := d.pause(plan); stop != "" || err != nil {
			return stop, err
		}
		outcome, err := d.round(plan)
		if err != nil {
			return "", err
		}
		stop, wasSearching := Stop(""), d.state.Searching
		if d.checksAfter(plan, outcome) {
			stop, err = d.judge()
		}
		searchHasEnded := wasSearching && !d.state.Searching && !d.openingSettles
		if err == nil && d.isOpening() && (stop != "" || searchHasEnded || d.state.Round >= d.state.OpeningRounds) {
			stop, err = "", d.endOpening()
		}
		if outcome.Finished {
			stop = cmp.Or(stop, StopConverged)
		}
		if stop != "" || err != nil {
			return stop, err
		}
	}
}

// checksAfter reports whether a check follows a round. An exact round gives its fit at no cost, so it is checked unless it is provisional.
func (d *driver) checksAfter(made step.Plan, outcome step.Outcome) bool {
	if made.Sampled() {
		return d.state.SampledRounds%d.limits.epoch == 0
	}
	return !outcome.Provisional
}

func (d *driver) sampling() bool { return d.schedule.Sampling(d.state.Position) }

// pause comes between rounds. It looks for a reason to stop that leaves the run unfinished, and offers a checkpoint.
func (d *driver) pause(next step.Plan) (Stop, error) {
	stop := d.recorder.halt(next)
	lastRound := d.limits.rounds
	if d.sampling() && d.schedule.ExactLast {
		lastRound-- // the closing round counts too
	}
	if d.state.Round >= lastRound {
		stop = StopMaxIters
	}
	d.state.Solver = d.solver.Variables().Save()
	return stop, d.recorder.offer(d.solver.State(), stop)
}

func (d *driver) round(plan step.Plan) (step.Outcome, error) {
	outcome, err := d.recorder.timed(d.ctx, plan, d.solver)
	d.state.Position = d.schedule.After(d.state.Position, plan, outcome)
	d.checked = false
	return outcome, err
}

// check scores a model, records the reading, keeps the model if it is the best so far, and reports whether it reaches the target fit.
func (d *driver) check(c *evaluate.Measured, noisy bool) (reached bool, err error) {
	reading := d.objective.Check(c, noisy)
	if err := checkFinite(reading); err != nil {
		return false, err
	}
	if err := d.recorder.record(reading); err != nil {
		return false, err
	}
	d.checked = true

	target := d.limits.targetFit
	// If exact rounds follow the sampled ones, an estimate that reaches the target leads to them, and they confirm it.
	leftToExact := reading.Kind == evaluate.Estimated && d.schedule.SampledLimit > 0
	reached = target != nil && reading.Fit >= *target && !leftToExact && d.objective.Confirm(c, reading) >= *target
	if best := d.converger.Observe(&d.state.Plateau, d.state.Best == nil, reading.Score); best || reached {
		d.keep(c)
	}
	d.state.Trend = d.state.With(reading.Score)
	return reached, nil
}

func checkFinite(reading evaluate.Reading) error {
	switch {
	case linalg.FirstNonFinite([]float64{reading.Fit}) >= 0:
		return errNotFinite
	case reading.LogLikelihood != nil && linalg.FirstNonFinite([]float64{*reading.LogLikelihood}) >= 0:
		return errNoLikelihood
	case linalg.FirstNonFinite([]float64{reading.Score}) >= 0:
		return errNotFinite
	}
	return nil
}

// keep makes c the best model.
func (d *driver) keep(c *evaluate.Measured) {
	d.state.Best = c.Copy(d.engine, d.state.Best)
	d.state.BestFit, d.state.BestParameter, d.state.BestRound = nil, c.Parameter, d.state.Round
	if c.Residual.Accurate() {
		d.state.BestFit = new(d.objective.Final(c).Fit)
	}
}

// judge checks the solver's model, and says whether to stop.
func (d *driver) judge() (Stop, error) {
	before := d.state.Trend
	noisy := d.sampling()
	reached, err := d.check(d.solver.Answer(), noisy)
	if reached || err != nil {
		return StopTargetFit, err
	}
	settling := d.schedule.Settling(d.state.Position)
	if !settling {
		d.state.Stalls = 0
	}

	stalled := d.converger.Stalled(d.state.Plateau, d.state.Score)
	searched := d.state.Searching
	d.state.Searching = searched && d.solver.Observe(d.state.Trend)
	d.state.Position = d.schedule.Observe(d.state.Position, d.state.Trend, stalled)
	if noisy {
		if !d.sampling() {
			d.leaveSampling()
		} else if stalled {
			return StopConverged, nil
		}
		return "", nil
	}

	if d.recorder.last().Kind == evaluate.Estimated && !d.state.Searching {
		// Every round of this loss has noise of its own, so no single gain shows anything.
		const noisyPatience = 10
		if d.converger.Tol > 0 && d.state.Round-d.state.BestRound >= noisyPatience {
			return StopConverged, nil
		}
		return "", nil
	}

	// A last attempt that has lost is not worth settling.
	lost := searched && !d.state.Searching && d.schedule.Reseeds && d.state.BestScore-d.state.Score > d.converger.Tol
	settled := settling && d.converger.Settled(before, d.state.Trend, d.state.Round) && (!d.state.MayHaveConverged || d.converger.SettledClosely(d.state.Trend))
	if !lost && !settled {
		return "", nil
	}
	// Rounds that have settled under the best score go back to the best model, once.
	if !lost && (!d.converger.Fell(d.state.BestScore, d.state.Score) || d.state.Returned) {
		return StopConverged, nil
	}
	d.state.Returned = true
	d.returnToBest(d.solver.State())
	return "", nil
}

// returnToBest makes exact rounds go on from a copy of the best model. If room is not nil, the copy is written into room,
// and room's spare columns stay, with the weight 0.
func (d *driver) returnToBest(room model.Stored) {
	d.solver = d.exactSolver(model.CopyInto(d.engine, room, d.state.Best))
	d.state.Scored = false
	d.state.ExactRounds = 0
}

// leaveSampling goes on from the best model. If that model's score is an estimate, exact scores cannot be compared with it, so it is forgotten.
func (d *driver) leaveSampling() {
	d.returnToBest(d.solver.State())
	if d.objective.Estimates() {
		d.state.ForgetBest()
	}
}

// finish makes the closing round if there is one, and finds the fit of the best model.
func (d *driver) finish(stop Stop) (*Result, error) {
	if d.isOpening() {
		if err := d.endOpening(); err != nil {
			return nil, err
		}
	}
	if err := d.checkLast(d.sampling()); err != nil {
		return nil, err
	}
	if d.sampling() && d.schedule.ExactLast && stop != StopInterrupted && stop != StopTargetFit && d.state.Round < d.limits.rounds {
		d.leaveSampling()
		if _, err := d.round(d.schedule.Closing(d.state.Position)); err != nil {
			return nil, err
		}
		if err := d.checkLast(false); err != nil {
			return nil, err
		}
	}
	// The memory of the rounds is free for the result.
	model.Discard(d.solver.State())
	d.solver, d.state.Current, d.state.Solver = nil, nil, step.Snapshot{}
	return d.conclude(stop)
}

// conclude makes the result of the best model.
func (d *driver) conclude(stop Stop) (*Result, error) {
	_, isSingle := d.state.Best.(*model.Single)
	if isSingle {
		d.release()
		mem.MakeRoom(linalg.Bytes(float64(slices.Max(model.Dims(d.state.Best))), float64(len(model.Weights(d.state.Best)))))
	}
	best := model.Widened(d.engine, d.state.Best)
	d.state.Best = nil
	if !model.Finite(d.engine, best) {
		return nil, errNotFinite
	}
	result := &Result{Method: d.state.Method, Rounds: d.state.Round, Stop: stop, LearnedPrior: d.state.LearnsPrior != nil && *d.state.LearnsPrior}
	best = d.present(best, result)
	// Factors that were stored in single precision have only noise in their further digits. Dropping those digits lowers the fit by
	// about 1e-12 divided by the relative residual, so a model that fits very closely keeps them.
	const closeFit = 0.99
	if isSingle && d.state.BestScore < closeFit {
		model.RoundLongFactors(d.engine, best)
		d.state.BestFit = nil
	}
	reading := evaluate.Reading{Kind: evaluate.Exact}
	if d.state.BestFit != nil {
		reading.Fit = *d.state.BestFit
	} else {
		reading = d.objective.Final(&evaluate.Measured{Model: best, Parameter: d.state.BestParameter})
	}
	if err := checkFinite(reading); err != nil {
		return nil, err
	}
	err := d.recorder.recordResult(reading, d.byScore)
	result.Fit, result.Kind, result.Figures, result.Trace = reading.Fit, reading.Kind, reading.Figures, d.state.Trace
	if d.byScore {
		result.Score = new(d.state.BestScore)
	}
	return result, err
}

// checkLast checks the solver's model, unless that has been done.
func (d *driver) checkLast(noisy bool) (err error) {
	if !d.checked {
		_, err = d.check(d.solver.Answer(), noisy)
	}
	return err
}
