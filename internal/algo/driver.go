package algo

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

var errNotFinite = errors.New("the model left the range of float64; try a lower --rank, a --ridge or another --seed")

// run is one decomposition from one start.
type run struct {
	*problem
	Options
	State
	hooks  Hooks
	method *Method
	key    rng.Key
	// ranks has one number for CP rounds and one per mode for Tucker rounds.
	ranks []int
	// mixes says that auto chose the method, and may leave it for exact rounds.
	mixes      bool
	maxSamples int
	solver     solver
	estimator  *Estimator

	// checked says that the solver's model has had a check since it last changed.
	// residual is that model's squared residual if it is known exactly, and negative if not.
	checked  bool
	residual float64
	began    time.Time
	// took holds the durations of the last sampled and the last exact round. They bear only on when --max-time stops a run.
	took struct{ sampled, exact time.Duration }
}

// Decompose runs one method on x, from the beginning or from a saved state.
func Decompose(e linalg.Engine, x tensor.Tensor, options Options, resume *State, hooks Hooks) (*Result, error) {
	r, err := newRun(&problem{Engine: e, x: x}, options, hooks)
	if err != nil {
		return nil, err
	}
	if r.method.prepare != nil {
		if err := r.method.prepare(r); err != nil {
			return nil, err
		}
	}
	if err := r.begin(resume); err != nil {
		return nil, err
	}
	stop, err := r.iterate()
	if err != nil {
		return nil, err
	}
	return r.finish(stop)
}

// newRun settles the method, the ranks and the samples. It allocates nothing large.
func newRun(p *problem, options Options, hooks Hooks) (*run, error) {
	r := &run{problem: p, Options: options, hooks: hooks.filled(), key: rng.Seed(options.Seed), ranks: options.Rank, residual: -1, began: time.Now()}
	if r.method = Lookup(options.Method); r.method.Name == Auto {
		r.method, r.mixes = r.choose(), !r.Plain
	}
	r.Progress.Method = r.method.Name
	if r.method.stateKind() == model.KindTucker {
		var err error
		if r.ranks, err = TuckerRanks(options.Rank, r.x.Shape()); err != nil {
			return nil, err
		}
		if r.method.Kind == model.KindTucker && len(options.Rank) == 1 && slices.Min(r.ranks) < options.Rank[0] {
			r.hooks.Notice(fmt.Sprintf("rank %d is more than some modes can have; using ranks %s", options.Rank[0], tensor.JoinSizes(r.ranks, ",")))
		}
		if least := widest(r.ranks); r.method.Sampled() && r.Samples > 0 && float64(r.Samples) < least {
			return nil, &OptionError{fmt.Sprintf("--samples %d is fewer than the %.0f unknowns of a solve at ranks %s", r.Samples, least, tensor.JoinSizes(r.ranks, ","))}
		}
	}
	if r.maxSamples = r.Samples; r.Samples == 0 && r.method.Sampled() {
		r.maxSamples = r.method.samples(r)
	}
	return r, nil
}

func (r *run) begin(resume *State) error {
	if resume != nil {
		r.State = *resume
		r.solver = r.method.newSolver(r, r.Current)
		r.began = r.began.Add(-time.Duration(r.Seconds * float64(time.Second)))
		r.checked = len(r.Trace) > 0 && r.Trace[len(r.Trace)-1].Round == r.Round
		return nil
	}
	r.solver = r.method.newSolver(r, r.start())
	if r.Start == nil {
		return nil
	}
	// A saved model may be better than anything that the rounds find.
	_, err := r.check(r.savedStart(), 0, r.method.Sampled())
	return err
}

// iterate makes rounds until there is a reason to stop.
func (r *run) iterate() (Stop, error) {
	for {
		p := r.nextPlan()
		stop := r.hooks.Halt(r.timeToFinish(p))
		if r.Round >= r.lastOrdinaryRound() {
			stop = StopMaxIters
		}
		r.Current, r.Seconds = r.solver.state(), time.Since(r.began).Seconds()
		if err := r.hooks.Save(&r.State, stop); err != nil || stop != "" {
			return stop, err
		}
		if r.Finishing && r.Best != nil {
			if err := r.returnToBest(); err != nil {
				return "", err
			}
		}
		r.makeRound(p)
		if p.samples > 0 && r.SampledRounds%r.Epoch != 0 {
			continue
		}
		if stop, err := r.check(r.solver.answer(), p.samples, r.method.Sampled() && !r.Finishing); err != nil || stop != "" {
			return stop, err
		}
	}
}

func (r *run) makeRound(p plan) {
	began := time.Now()
	r.residual, r.checked = r.solver.round(p), false
	r.Round++
	if p.samples > 0 {
		r.SampledRounds, r.residual, r.took.sampled = r.SampledRounds+1, -1, time.Since(began)
	} else {
		r.ExactRounds, r.took.exact = r.ExactRounds+1, time.Since(began)
	}
	r.hooks.Round(r.Round)
}

// timeToFinish is a generous guess at the time of one more round, its check, and the end of the run.
func (r *run) timeToFinish(p plan) time.Duration {
	exact := max(r.took.exact, r.took.sampled)
	if p.samples > 0 {
		return 2*r.took.sampled + 3*exact
	}
	return 2 * exact
}

// returnToBest makes the best model the one that exact rounds go on from. They never lose fit, so it need not be kept apart.
func (r *run) returnToBest() error {
	if !r.checked {
		if _, err := r.check(r.solver.answer(), r.samplesAt(r.SampledRounds-1), true); err != nil {
			return err
		}
	}
	if r.Best == nil {
		r.Best = r.solver.answer()
	}
	r.solver = nil // so that its memory can go first
	r.solver, r.Best, r.residual = r.exactSolver(r.Best), nil, -1
	r.Scored, r.ExactRounds = false, 0
	return nil
}

func (r *run) exactSolver(start model.Model) solver {
	if start.Kind() == model.KindCP {
		return als().newSolver(r, start)
	}
	return hooi().newSolver(r, start)
}

// finish makes the closing round if there is one, and finds the fit of the best model.
func (r *run) finish(stop Stop) (*Result, error) {
	samples := 0
	if r.method.Sampled() && !r.Finishing {
		if err := r.returnToBest(); err != nil {
			return nil, err
		}
		if r.closes() && stop != StopInterrupted && stop != StopTargetFit && r.Round < r.Iters {
			r.makeRound(plan{round: r.Round, step: 1})
		} else if len(r.Trace) > 0 {
			samples = r.Trace[len(r.Trace)-1].Samples
		}
	}
	m := r.solver.answer()
	if r.Best != nil {
		m, r.residual = r.Best, -1
	}
	result := &Result{Model: m, Method: r.method.Name, Seed: r.Seed, Kind: FitExact, Rounds: r.Round, Stop: stop}
	if !model.Finite(r.Engine, m) {
		return nil, errNotFinite
	}
	m.Arrange(r.Engine)
	if r.Fit == FitEstimate && r.residual < 0 {
		// The run's own sample chose this model, so it would flatter it.
		result.Fit, result.Kind = r.newEstimator(r.key.For("final")).Estimate(m, 0).Fit, FitEstimate
	} else {
		result.Fit = r.trueFit(m, r.residual)
	}
	if n := len(r.Trace); n == 0 || r.Trace[n-1].Round != r.Round || r.Trace[n-1].Kind != result.Kind || !nearlyEqual(r.Trace[n-1].Fit, result.Fit) {
		if err := r.record(result.Fit, result.Kind, samples); err != nil {
			return nil, err
		}
	}
	result.Trace = r.Trace
	return result, nil
}

func nearlyEqual(a, b float64) bool { return a-b < 1e-12 && b-a < 1e-12 }
