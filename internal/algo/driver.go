package algo

import (
	"errors"
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/fit"
	"tensorcp/internal/algo/objective"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

var errNotFinite = errors.New("the model left the range of float64; try a lower --rank, a --ridge or another --seed")

// limits are the user's bounds on a run.
type limits struct {
	// rounds is the most rounds, and epoch the number of sampled ones between checks.
	rounds, epoch int
	// targetFit is nil if there is none.
	targetFit *float64
}

// driver makes one run from its parts. It alone changes the state.
type driver struct {
	engine    linalg.Engine
	state     *State
	limits    limits
	solver    step.Solver
	schedule  schedule.Schedule
	objective objective.Objective
	converger converge.Converger
	recorder  *recorder
	// exactSolver returns the solver that goes on from a sampled run's best model.
	exactSolver func(start model.Model) step.Solver

	// answer is the solver's, once it has been asked for. checked says that it has had its check.
	answer  *fit.Candidate
	checked bool
}

// iterate makes rounds until there is a reason to stop.
func (d *driver) iterate() (Stop, error) {
	for {
		plan := d.schedule.Next(d.state.Position, d.state.Trend)
		if stop, err := d.pause(plan); stop != "" || err != nil {
			return stop, err
		}
		if d.state.Finishing && d.state.Best != nil {
			if err := d.returnToBest(); err != nil {
				return "", err
			}
		}

		d.round(plan)
		if plan.Sampled() && d.state.SampledRounds%d.limits.epoch != 0 {
			continue
		}
		if stop, err := d.check(d.candidate(), plan.Samples, d.sampling()); stop != "" || err != nil {
			return stop, err
		}
	}
}

func (d *driver) sampling() bool { return d.schedule.Sampling(d.state.Position) }

// pause comes between rounds. It looks for a reason to stop that leaves the run unfinished, and offers a checkpoint.
func (d *driver) pause(next step.Plan) (Stop, error) {
	stop := d.recorder.halt(next)
	lastRound := d.limits.rounds
	if d.sampling() && d.schedule.Closes() {
		lastRound-- // the closing round counts too
	}
	if d.state.Round >= lastRound {
		stop = StopMaxIters
	}
	return stop, d.recorder.offer(d.solver.State(), stop)
}

func (d *driver) round(plan step.Plan) {
	d.recorder.timed(plan, d.solver.Round)
	d.state.Count(plan)
	d.answer = nil
	d.checked = false
}

func (d *driver) candidate() *fit.Candidate {
	if d.answer == nil {
		d.answer = d.solver.Answer()
	}
	return d.answer
}

// check scores c, the answer after a round of so many samples, records it, and says whether to stop.
func (d *driver) check(c *fit.Candidate, samples int, noisy bool) (Stop, error) {
	reading := d.objective.Check(c, noisy)
	if math.IsNaN(reading.Fit) || math.IsInf(reading.Fit, 0) {
		return "", errNotFinite
	}
	if err := d.recorder.record(reading.Fit, reading.Kind, samples); err != nil {
		return "", err
	}
	before := d.state.Trend
	d.state.Trend = before.With(reading.Score)
	d.checked = true

	target := d.limits.targetFit
	switch {
	case target != nil && reading.Fit >= *target && d.objective.Confirm(c, reading) >= *target:
		d.state.Best = nil
		return StopTargetFit, nil
	case noisy:
		return d.judgeNoisy(c.Model, before), nil
	case d.converger.Settled(before, d.state.Trend, d.state.Round):
		return StopConverged, nil
	}
	return "", nil
}

// judgeNoisy keeps m if it is the best so far, and lets the schedule move on before the run is called converged.
func (d *driver) judgeNoisy(m model.Model, before converge.Trend) Stop {
	if d.converger.Observe(&d.state.Plateau, before, d.state.Score) {
		d.state.Best = model.Copy(d.engine, d.state.Best, m)
	}
	stalled := d.converger.Stalled(d.state.Plateau)
	d.state.Position = d.schedule.Observe(d.state.Position, d.state.Trend, stalled)
	if stalled && d.sampling() {
		return StopConverged
	}
	return ""
}

// returnToBest makes the best model the one that exact rounds go on from. They never lose fit, so it need not be kept apart.
func (d *driver) returnToBest() error {
	if !d.checked {
		last := d.state.Position
		last.SampledRounds--
		if _, err := d.check(d.candidate(), d.schedule.SampledPlan(last).Samples, true); err != nil {
			return err
		}
	}
	best := d.state.Best
	if best == nil {
		best = d.candidate().Model
	}
	// The old solver goes first, so that the new one can have its memory.
	d.solver = nil
	d.answer = nil
	d.solver = d.exactSolver(best)
	d.state.Best = nil
	d.state.Scored = false
	d.state.ExactRounds = 0
	return nil
}

// finish makes the closing round if there is one, and finds the fit of the best model.
func (d *driver) finish(stop Stop) (*Result, error) {
	samples := 0
	if d.sampling() {
		if err := d.returnToBest(); err != nil {
			return nil, err
		}
		samples = d.recorder.last().Samples
		if d.schedule.Closes() && stop != StopInterrupted && stop != StopTargetFit && d.state.Round < d.limits.rounds {
			d.round(step.Plan{Round: d.state.Round, Length: 1})
			samples = 0
		}
	}

	best := &fit.Candidate{Model: d.state.Best}
	if best.Model == nil {
		best = d.candidate()
	}
	if !model.Finite(d.engine, best.Model) {
		return nil, errNotFinite
	}
	best.Model.Arrange(d.engine)
	best.Grams = nil

	result := &Result{Model: best.Model, Method: d.state.Method, Rounds: d.state.Round, Stop: stop}
	result.Fit, result.Kind = d.objective.Final(best)
	err := d.recorder.recordResult(result, samples)
	result.Trace = d.state.Trace
	return result, err
}
