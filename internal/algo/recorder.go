package algo

import (
	"context"
	"math"
	"time"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// Hooks connect a run to the program around it. Any may be nil.
type Hooks struct {
	// Notice receives a warning for the user, and Chose what auto chose and why.
	Notice, Chose func(message string)
	// Checked receives each row of the trace, and Round the number of each finished round.
	Checked func(Check) error
	Round   func(round int)
	// Halt is asked before each round whether to stop early. It is told how long the
	// round and then the finishing of the result should take.
	Halt func(remaining time.Duration) Stop
	// Admit may refuse a workspace of some bytes. A run that chooses its own ranks asks it, since its forecast cannot know them.
	Admit func(bytes float64) error
	// Save is offered the state between rounds. stop is set if the run ends there and could be taken further.
	Save func(state *State, stop Stop) error
}

func (h Hooks) filled() Hooks {
	if h.Notice == nil {
		h.Notice = func(string) {}
	}
	if h.Chose == nil {
		h.Chose = func(string) {}
	}
	if h.Checked == nil {
		h.Checked = func(Check) error { return nil }
	}
	if h.Round == nil {
		h.Round = func(int) {}
	}
	if h.Halt == nil {
		h.Halt = func(time.Duration) Stop { return "" }
	}
	if h.Admit == nil {
		h.Admit = func(float64) error { return nil }
	}
	if h.Save == nil {
		h.Save = func(*State, Stop) error { return nil }
	}
	return h
}

// recorder watches a run: it keeps the trace and the clock, and tells the hooks.
type recorder struct {
	hooks Hooks
	state *State
	began time.Time
	// sampledTook and exactTook are the durations of the last round of each kind. They bear only on when --max-time stops a run.
	sampledTook, exactTook time.Duration
}

// timed makes a round and notes how long it took.
func (r *recorder) timed(ctx context.Context, p step.Plan, solver step.Solver) (step.Outcome, error) {
	began := time.Now()
	outcome, err := solver.Round(ctx, p)
	if p.Sampled() {
		r.sampledTook = time.Since(began)
	} else {
		r.exactTook = time.Since(began)
	}
	r.hooks.Round(p.Round + 1)
	return outcome, err
}

// record adds a row to the trace.
func (r *recorder) record(reading evaluate.Reading) error {
	check := Check{Round: r.state.Round, Seconds: time.Since(r.began).Seconds(), Fit: reading.Fit, Kind: reading.Kind, Figures: reading.Figures}
	check.Samples = r.state.Samples
	check.Precision = r.state.Precision
	r.state.Trace = append(r.state.Trace, check)
	return r.hooks.Checked(check)
}

// last returns the trace's last row, or the zero value if the trace is empty.
func (r *recorder) last() Check {
	if len(r.state.Trace) == 0 {
		return Check{}
	}
	return r.state.Trace[len(r.state.Trace)-1]
}

// recordResult adds the result's reading to the trace, unless the trace already ends with that reading. If the last row differs only by the
// rounding of single precision, or with rough by the rounding of the solver's own sums, the row gets the result's digits.
func (r *recorder) recordResult(result evaluate.Reading, rough bool) error {
	const sameFit = 1e-12
	last := r.last()
	if last.Round != r.state.Round || last.Kind != result.Kind {
		return r.record(result)
	}
	switch difference := math.Abs(last.Fit - result.Fit); {
	case difference < sameFit && !rough:
	case difference < evaluate.RoughAccuracy && (rough || last.Precision == linalg.Single):
		last.Fit = result.Fit
		last.Figures = result.Figures
		r.state.Trace[len(r.state.Trace)-1] = last
	default:
		return r.record(result)
	}
	return nil
}

// halt asks the hooks whether to stop before a round. It gives them a generous guess at the time of the round, its check and the end of the run.
func (r *recorder) halt(next step.Plan) Stop {
	exact := max(r.exactTook, r.sampledTook)
	if next.Sampled() {
		return r.hooks.Halt(2*r.sampledTook + 3*exact)
	}
	return r.hooks.Halt(2 * exact)
}

// offer lets the hooks save the state, with current as the model to go on from.
func (r *recorder) offer(current model.Stored, stop Stop) error {
	r.state.Current = current
	r.state.Seconds = time.Since(r.began).Seconds()
	return r.hooks.Save(r.state, stop)
}
