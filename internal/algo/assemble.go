package algo

import (
	"context"
	"fmt"
	"slices"
	"time"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/softmax"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// Decompose runs one method on a tensor, from the beginning or from a saved state. If the context is cancelled, it returns the
// context's error before it updates the next factor. To stop with a result, use Hooks.Halt instead.
func Decompose(ctx context.Context, e linalg.Engine, x tensor.Tensor, options Options, resume *State, hooks Hooks) (*Result, error) {
	a, err := newAssembly(ctx, e, x, options, resume, hooks)
	if err != nil {
		return nil, err
	}
	a.announce()
	d, err := a.newDriver(resume)
	if err != nil {
		return nil, err
	}
	stop := StopConverged
	if a.method.IsDirect {
		a.hooks.Round(1)
	} else if stop, err = d.iterate(); err != nil {
		return nil, err
	}
	result, err := d.finish(stop)
	if err != nil {
		return nil, err
	}
	result.Seed = options.Seed
	if a.loss.Normalised {
		a.unscaleSoftmax(result.Model)
	}
	a.review(result)
	return result, nil
}

// assembly builds the parts of one run from its setup.
type assembly struct {
	*setup
	linalg.Engine
	ctx     context.Context
	x       tensor.Tensor
	cells   *evaluate.Cells
	problem cp.Problem
	key     rng.Key
	hooks   Hooks
	// nonzeros is nil until softmaxData has listed them.
	nonzeros *softmax.Data
}

func newAssembly(ctx context.Context, e linalg.Engine, x tensor.Tensor, options Options, resume *State, hooks Hooks) (*assembly, error) {
	resumed := ""
	if resume != nil {
		resumed = resume.Method
	}
	s, err := newSetup(options, x.Shape(), tensor.IndexOf(x), resumed, e.Threads())
	if err != nil {
		return nil, err
	}
	if whole, isLocal := x.(tensor.Listed); isLocal && s.needsDenseCopy(float64(x.Stored())) && !s.method.densifies {
		x = dense.From(e.Pool, whole)
	}
	a := &assembly{setup: s, Engine: e, ctx: ctx, x: x, cells: evaluate.NewCells(e, x), key: rng.Seed(s.Seed), hooks: hooks.filled()}
	a.problem = a.newProblem()
	a.holdRowsWithoutData()
	a.problem.LearnsPrior, a.problem.LearnsParameter = s.learnsPrior(resume), s.loss.ParameterName != "" && s.Parameter == 0
	return a, nil
}

func (a *assembly) newProblem() cp.Problem {
	p := cp.ProblemOf(a.cells, a.loss, a.factors, a.Ridge)
	p.Couple(a.Matrices, a.CoupleWeight)
	if a.isParafac2() {
		a.addParafac2(&p)
	}
	return p
}

// learnsPrior reports whether the run learns a prior for its factors. A resumed run goes on as it began, since its scores must be comparable.
func (s *setup) learnsPrior(resume *State) bool {
	if resume != nil && resume.LearnsPrior != nil {
		return *resume.LearnsPrior
	}
	isCP := s.method.Kind == model.KindCP // a Tucker solver has a prior of its own
	return isCP && s.shape.Incomplete() && s.mayLearnPenalty() && (resume == nil || !s.loss.Rates)
}

// mayLearnPenalty reports whether the user has given no penalty, not even a ridge of 0. A learned prior on top of the user's own penalty
// would shrink the model twice, and lose real components.
func (o *Options) mayLearnPenalty() bool { return !o.RidgeGiven && !o.IsPenalised() }

// announce tells the user what has been chosen for the run, and what does not suit the tensor.
func (a *assembly) announce() {
	if a.choice != "" {
		a.hooks.Chose(a.choice)
	}
	if a.method.Kind == model.KindTucker && a.MaxError == 0 && len(a.Rank) == 1 && slices.Min(a.ranks) < a.Rank[0] {
		a.hooks.Notice(fmt.Sprintf("rank %d is more than some modes can have; using ranks %s", a.Rank[0], tensor.JoinSizes(a.ranks, ",")))
	}
	// Noise about 0 has slightly negative values, and is no reason to doubt the constraint.
	const noiseShare = 0.03
	if a.allNonNegative() && a.shape.Negative && a.cells.NegativeShare() > noiseShare {
		message := "the tensor has negative values, which a non-negative model cannot fit"
		if a.method.Kind == model.KindCP {
			message += "; to allow them, leave one mode without a constraint; " + setting.Constrain.String() + " holds only the modes that it names"
		}
		a.hooks.Notice(message)
	}
	a.noticeUnobserved()
	if a.Plain && a.Spare != nil && *a.Spare > 0 {
		a.hooks.Notice(fmt.Sprintf("%s has no effect, since %s turns off the search for a better optimum", setting.Spare, setting.Plain))
	}
	if a.method.Kind == model.KindTucker && !a.Plain && a.Spare != nil && *a.Spare > 0 && !a.hasSpareColumns() {
		a.hooks.Notice(fmt.Sprintf("%s has no effect, since a Tucker run makes no search on a matrix, at full ranks, from a saved model, "+
			"under %s, or with few %s", setting.Spare, setting.MaxError, setting.Samples))
	}
	if a.hasOneFreeFactor() && a.Spare != nil && *a.Spare > 0 {
		a.hooks.Notice(fmt.Sprintf("%s has no effect, since a fit of only one factor has no other local optimum", setting.Spare))
	}
	if a.Precision == linalg.Single && a.method.Kind == model.KindCP && !a.loss.Normalised && (!a.algorithm.SharesGram || a.Constraints.Any(constraint.OnFactor.ActsOnColumns)) {
		a.hooks.Notice(setting.Precision.With(string(linalg.Single)) + " has no effect: with missing cells, smooth, a shape of the columns " +
			"or a loss other than least squares, every round is in double precision")
	}
	if a.method.warn != nil {
		a.method.warn(a)
	}
}

// newDriver returns the run at its start, or where resume left it.
func (a *assembly) newDriver(resume *State) (*driver, error) {
	plans := a.newSchedule()
	state := &State{Progress: Progress{Method: a.method.Name, Position: plans.First(), OpeningRounds: a.openingRounds()}}
	if resume != nil {
		*state = *resume
	}
	state.LearnsPrior = &a.problem.LearnsPrior
	spent := time.Duration(state.Seconds * float64(time.Second))
	d := &driver{
		ctx: a.ctx, engine: a.Engine, state: state, schedule: plans, objective: a.newObjective(&state.Memory),
		limits:      limits{rounds: a.Iters, epoch: a.Epoch, targetFit: a.TargetFit},
		converger:   converge.Converger{Tol: a.Tol, Patience: a.Patience, WarmStart: a.Start != nil, AwaitsRecovery: !a.Plain},
		recorder:    &recorder{hooks: a.hooks, state: state, began: time.Now().Add(-spent)},
		exactSolver: a.exactSolver, release: a.cells.Release, present: a.present, byScore: !a.ordinary || a.Ridge > 0,
	}
	if d.isOpening() {
		return d, a.opening(d).giveSolver(d, resume != nil)
	}
	return d, a.giveSolver(d, resume != nil)
}

// giveSolver gives a driver its first solver, which is at the run's start or goes on from the driver's state.
func (a *assembly) giveSolver(d *driver, resumes bool) error {
	switch state := d.state; {
	case resumes:
		if a.MaxError > 0 {
			a.ranks = model.Ranks(state.Current.InDouble(a.Engine))
			a.searchRanks = a.ranks
		}
		d.solver = a.method.newSolver(a, state.Current)
		d.checked = state.Best != nil && d.recorder.last().Round == state.Round
	case a.method.stateKind() == model.KindTucker:
		if err := a.beginTucker(d); err != nil {
			return err
		}
	case a.method.start != nil:
		d.solver = a.method.newSolver(a, a.method.start(a))
	default:
		d.solver = a.method.newSolver(a, a.start())
	}
	own, isObjective := d.solver.(evaluate.Objective)
	if isObjective { // such a solver has its own rule for stopping too
		d.objective, d.converger.Tol = own, 0
	}
	if resumes {
		return d.solver.Variables().Restore(d.state.Solver)
	}
	// A saved model may be better than anything that the rounds find. It competes with them if its score can be had without a round.
	if a.Start == nil || isObjective || !a.scoresWithoutRound() {
		return nil
	}
	saved := d.solver.Answer
	if a.method.compresses {
		saved = a.savedAnswer
	}
	_, err := d.check(saved(), d.sampling())
	return err
}

// scoresWithoutRound reports whether a model has its score before any round. The variances of a learned Gaussian prior rule that out, and
// a PARAFAC2 model from elsewhere need not have one Gram matrix.
func (a *assembly) scoresWithoutRound() bool {
	return (!a.problem.LearnsPrior || a.loss.Rates) && !a.isParafac2()
}

// savedAnswer returns the saved CP model with its penalty, for a method whose own solver works on a Tucker model.
func (a *assembly) savedAnswer() *evaluate.Measured { return a.exactSolver(a.savedStart()).Answer() }

func (a *assembly) newObjective(memory *evaluate.Memory) evaluate.Objective {
	if a.completeSquares {
		return &evaluate.Squares{Meter: a.cells.Meter, Checks: a.Fit, Key: a.key, Memory: memory}
	}
	return &evaluate.Observed{Cells: a.cells, Loss: a.loss}
}

// cpMethod returns the constructor of the CP solver that draws its rows by a choice.
func cpMethod(choice func(a *assembly) cp.RowChoice) func(*assembly, model.Stored) step.Solver {
	return func(a *assembly, start model.Stored) step.Solver {
		rows := choice(a)
		rows.OpensByCells = a.opensByCells()
		return cp.NewSolver(cp.Config{
			Engine: a.Engine, Problem: a.problem, Key: a.key, Rank: a.Rank[0], Spare: a.spare(), Redrawn: a.redrawn(),
			DefaultRounds: a.defaultRounds(), Tol: a.Tol, Plain: a.Plain, Choice: rows,
		}, start)
	}
}

// exactSolver returns the solver of exact rounds on a model of either kind.
func (a *assembly) exactSolver(start model.Stored) step.Solver {
	if start.Kind() == model.KindCP {
		return als().newSolver(a, start)
	}
	return a.tuckerSolver(start)
}

// present gives a result its model, given the best model of the rounds, which it consumes. It returns the part of that model that is a model of the tensor.
func (a *assembly) present(best model.Model, r *Result) (ofTensor model.Model) {
	if a.Matrices != nil {
		return a.presentCoupled(best, r)
	} else if a.isParafac2() {
		return a.presentParafac2(best, r)
	}
	a.arrange(best)
	r.Model = best
	return best
}

func layoutOf(modes []constraint.OnFactor) model.Layout {
	var constraints constraint.Set
	copy(constraints[:], modes)
	return constraints.Layout(len(modes))
}

// arrangeCP is arrange for a CP model. It returns the old number of each component.
func (a *assembly) arrangeCP(m *model.CP) (order []int) {
	constraint.MakeTiedEqual(a.Engine, a.factors, m)
	return m.ArrangeAs(a.Engine, layoutOf(a.factors))
}

// arrange normalises a model and sorts its components, as far as its constraints allow.
func (a *assembly) arrange(m model.Model) {
	switch m := m.(type) {
	case *model.CP:
		a.arrangeCP(m)
	case *model.Tucker:
		if a.alternates() {
			a.tuckerConfig().SortColumns(m, a.Nonneg)
		}
		m.Arrange(a.Engine)
	}
}
