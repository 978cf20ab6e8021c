package algo

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/testkit"
)

// scripted is a solver and an objective in one: its model is a single number, which is also the fit.
type scripted struct {
	// fits[n] is the model after round n + 1.
	fits  []float64
	value float64
	plans []step.Plan
}

func (s *scripted) Round(_ context.Context, p step.Plan) (step.Outcome, error) {
	s.value = s.fits[p.Round]
	s.plans = append(s.plans, p)
	return step.Outcome{}, nil
}

func (*scripted) Observe(converge.Trend) bool { return false }

func (*scripted) Variables() step.Variables { return nil }

func (s *scripted) State() model.Stored {
	one := linalg.Build(1, 1, func(int, int) float64 { return 1 })
	return &model.CP{Weights: []float64{s.value}, Factors: []linalg.Matrix{one, one}}
}

func (s *scripted) Answer() *evaluate.Measured { return &evaluate.Measured{Model: s.State()} }

func (s *scripted) Check(c *evaluate.Measured, _ bool) evaluate.Reading {
	reading := s.Final(c)
	reading.Score = reading.Fit
	return reading
}

func (*scripted) Estimates() bool { return false }

func (*scripted) Confirm(_ *evaluate.Measured, checked evaluate.Reading) float64 { return checked.Fit }

func (*scripted) Final(c *evaluate.Measured) evaluate.Reading {
	weights, _ := c.Model.InDouble(testkit.Engine(1)).Parts()
	return evaluate.Reading{Fit: weights[0], Kind: evaluate.Exact}
}

func (s *scripted) drive(plans schedule.Schedule, bounds limits, hooks Hooks) (*Result, error) {
	state := new(State)
	d := &driver{
		engine: testkit.Engine(1), state: state, limits: bounds, solver: s, schedule: plans, objective: s,
		converger: converge.Converger{Tol: 0.01, Patience: 2, WarmStart: true},
		recorder:  &recorder{hooks: hooks.filled(), state: state},
		present:   func(m model.Model, r *Result) model.Model { r.Model = m; return m },
		exactSolver: func(start model.Stored) step.Solver {
			s.value = s.Final(&evaluate.Measured{Model: start}).Fit
			return s
		},
	}
	stop, err := d.iterate()
	if err != nil {
		return nil, err
	}
	return d.finish(stop)
}

func TestTheDriverStopsForEachReasonWithTheBestModel(t *testing.T) {
	exact := schedule.Schedule{}
	sampled := schedule.Schedule{Draws: schedule.Draws{Usual: 9, Fixed: true}}
	closing := schedule.Schedule{Draws: schedule.Draws{Usual: 9}, ExactLast: true}
	usual := limits{rounds: 6, epoch: 1}
	for want, c := range map[string]struct {
		plans  schedule.Schedule
		bounds limits
		fits   []float64
	}{
		"converged 3 0.505": {exact, usual, []float64{0.3, 0.5, 0.505}},
		"max-iters 2 0.5":   {exact, limits{rounds: 2}, []float64{0.3, 0.5}},
		"target-fit 2 0.5":  {exact, limits{rounds: 6, targetFit: new(0.4)}, []float64{0.3, 0.5}},
		"converged 4 0.5":   {sampled, usual, []float64{0.3, 0.5, 0.4, 0.45}},
		"max-iters 3 0.6":   {sampled, limits{rounds: 3, epoch: 2}, []float64{0.9, 0.5, 0.6}},
		// A fall is no convergence, and rounds that settle under the best model go back to it once.
		"max-iters 3 0.5":  {exact, limits{rounds: 3}, []float64{0.3, 0.5, 0.4}},
		"converged 5 0.61": {exact, usual, []float64{0.5, 0.4, 0.401, 0.605, 0.61}},
		"converged 5 0.5":  {exact, usual, []float64{0.5, 0.4, 0.401, 0.4, 0.401}},
		"max-iters 3 0.55": {closing, limits{rounds: 3, epoch: 1}, []float64{0.3, 0.55, 0.2}},
		"max-iters 3 0.7":  {closing, limits{rounds: 3, epoch: 1}, []float64{0.3, 0.5, 0.7}},
	} {
		r := testkit.Must((&scripted{fits: c.fits}).drive(c.plans, c.bounds, Hooks{}))
		if got := fmt.Sprint(r.Stop, " ", r.Rounds, r.Fit); got != want || r.Trace[len(r.Trace)-1].Fit != r.Fit {
			t.Errorf("got %s, want %s; the trace is %+v", got, want, r.Trace)
		}
	}
}

func TestAnInterruptedRunIsOfferedForSavingAndMakesNoClosingRound(t *testing.T) {
	s := &scripted{fits: []float64{0.3, 0.5}}
	var offered []Stop
	hooks := Hooks{
		Halt: func(time.Duration) Stop { return []Stop{"", StopInterrupted}[len(s.plans)] },
		Save: func(_ *State, stop Stop) error {
			offered = append(offered, stop)
			return nil
		},
	}
	r := testkit.Must(s.drive(schedule.Schedule{Draws: schedule.Draws{Usual: 9}, ExactLast: true}, limits{rounds: 9, epoch: 5}, hooks))
	if r.Fit != 0.3 || !slices.Equal(offered, []Stop{"", StopInterrupted}) {
		t.Errorf("got %+v after the offers %q", r, offered)
	}
}

func TestAFitThatIsNotFiniteIsAnError(t *testing.T) {
	if _, err := (&scripted{fits: []float64{math.NaN()}}).drive(schedule.Schedule{}, limits{rounds: 9},
		Hooks{}); !errors.Is(err, errNotFinite) {
		t.Errorf("got %v", err)
	}
}
