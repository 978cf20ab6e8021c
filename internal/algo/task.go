package algo

import (
	"fmt"
	"slices"
	"time"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// task is one decomposition from one start, with its options settled. The parts of the run are built from it.
type task struct {
	linalg.Engine
	Options
	x       tensor.Tensor
	hooks   Hooks
	method  *Method
	variant variant
	family  family
	key     rng.Key
	meter   *evaluate.Meter
	cells   *evaluate.Cells
	// ranks has one number for CP rounds and one per mode for Tucker rounds.
	ranks []int
	// usualSamples and mostSamples are numbers of rows per solve, as variant has them, or 0 for an exact method.
	usualSamples, mostSamples int
}

// Decompose runs one method on x, from the beginning or from a saved state.
func Decompose(e linalg.Engine, x tensor.Tensor, options Options, resume *State, hooks Hooks) (*Result, error) {
	t, err := newTask(e, x, options, resume, hooks)
	if err != nil {
		return nil, err
	}
	t.cells = evaluate.NewCells(t.meter, x)
	t.warnOfSigns()
	if t.method.prepare != nil {
		t.method.prepare(t)
	}
	d, err := t.newDriver(resume)
	if err != nil {
		return nil, err
	}
	stop, err := d.iterate()
	if err != nil {
		return nil, err
	}
	result, err := d.finish(stop)
	if err != nil {
		return nil, err
	}
	result.Seed = options.Seed
	return result, nil
}

// newTask settles the method, the ranks and the samples. It allocates nothing large.
func newTask(e linalg.Engine, x tensor.Tensor, options Options, resume *State, hooks Hooks) (*task, error) {
	t := &task{
		Engine: e, Options: options, x: x, hooks: hooks.filled(), method: Lookup(options.Method), variant: variantOf(options),
		key: rng.Seed(options.Seed), meter: evaluate.NewMeter(e, x), ranks: options.Rank,
	}
	if err := t.settleFamily(); err != nil {
		return nil, err
	}
	switch {
	case resume != nil:
		t.method = Lookup(resume.Method) // an earlier release may have chosen otherwise
	case t.family != ordinary:
		t.method = als()
	case t.method.Name == Auto:
		t.method = t.choose()
	}
	if t.method.stateKind() == model.KindTucker {
		if err := t.settleTuckerRanks(); err != nil {
			return nil, err
		}
	}
	if t.method.Sampled() {
		t.usualSamples, t.mostSamples = t.samples()
	}
	return t, nil
}

func (t *task) samples() (usual, most int) {
	if t.Samples > 0 {
		return t.Samples, t.Samples
	}
	return t.variant.samples(t.method.samples(t))
}

// spare is the number of spare columns of a CP model.
func (t *task) spare() int {
	if t.method.Kind != model.KindCP || !t.isFree() {
		return 0
	}
	return t.variant.spare(t)
}

func (t *task) settleTuckerRanks() (err error) {
	t.ranks, err = TuckerRanks(t.Rank, t.x.Shape())
	if err != nil {
		return err
	}
	ranks := tensor.JoinSizes(t.ranks, ",")
	if t.method.Kind == model.KindTucker && len(t.Rank) == 1 && slices.Min(t.ranks) < t.Rank[0] {
		t.hooks.Notice(fmt.Sprintf("rank %d is more than some modes can have; using ranks %s", t.Rank[0], ranks))
	}
	if least := widest(t.ranks); t.method.Sampled() && t.Samples > 0 && float64(t.Samples) < least {
		return &setting.Error{Message: fmt.Sprintf("--samples %d is fewer than the %.0f unknowns of a solve at ranks %s", t.Samples, least, ranks)}
	}
	return nil
}

// newDriver returns the run at its start, or where resume left it.
func (t *task) newDriver(resume *State) (*driver, error) {
	plans := t.variant.schedule(t)
	state := &State{Progress: Progress{Method: t.method.Name, Position: plans.First()}}
	if resume != nil {
		*state = *resume
	}
	spent := time.Duration(state.Seconds * float64(time.Second))
	d := &driver{
		engine:      t.Engine,
		state:       state,
		limits:      limits{rounds: t.Iters, epoch: t.Epoch, targetFit: t.TargetFit},
		schedule:    plans,
		objective:   t.newObjective(&state.Memory),
		converger:   converge.Converger{Tol: t.Tol, Patience: t.Patience, WarmStart: t.Start != nil, Wary: t.variant.careful()},
		recorder:    &recorder{hooks: t.hooks, state: state, began: time.Now().Add(-spent)},
		exactSolver: t.exactSolver,
		arrange:     t.arrange,
		byScore:     t.family != ordinary,
	}
	if resume != nil {
		d.solver = t.method.newSolver(t, state.Current)
		if solver, remembers := d.solver.(step.Remembering); remembers && state.Remembered != nil {
			solver.Recall(state.Remembered)
		}
		d.checked = state.Best != nil && d.recorder.last().Round == state.Round
		return d, nil
	}
	d.solver = t.method.newSolver(t, t.start())
	if t.Start == nil || !t.isFree() {
		return d, nil
	}
	// A saved model may be better than anything that the rounds find.
	_, err := d.check(&evaluate.Candidate{Model: t.savedStart()}, d.sampling())
	return d, err
}

// start returns the model that the first round begins from.
func (t *task) start() model.Model {
	if saved, isCP := t.Start.(*model.CP); isCP && t.method.compresses {
		return initial.Compressed(t.Engine, saved, t.ranks, t.key)
	}
	if t.Start != nil {
		return t.savedStart()
	}
	spec := initial.Spec{Name: t.Init, Kind: t.method.stateKind(), Ranks: t.ranks, Steps: t.hosvdSteps()}
	if spec.Name == initial.Auto {
		spec.Name = t.ownStart()
	}
	start := initial.New(t.Engine, t.x, t.variant.start(t, spec), t.key)
	t.sizeUp(start)
	t.constrain(start)
	return start
}

// hosvdSteps is low for a CP start that the user did not ask for by name.
func (t *task) hosvdSteps() int {
	if t.Init == initial.Auto && t.method.Kind == model.KindCP {
		return initial.RoughSteps
	}
	return initial.FullSteps
}

// savedStart returns a copy of the saved model that meets the run's constraints.
func (t *task) savedStart() model.Model {
	start := model.Copy(t.Engine, nil, t.Start)
	initial.Constrain(t.Engine, start, false, t.key)
	t.constrain(start)
	return start
}

func (t *task) storedRidge() float64 { return evaluate.StoredRidge(t.Ridge, t.x.Shape()) }

// local returns the tensor for a method that does not spread over processes.
func (t *task) local() tensor.Local {
	x, _ := t.x.(tensor.Local)
	return x
}
