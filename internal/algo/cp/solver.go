// Package cp makes one round of a CP decomposition, exact or sampled, as it is told by a plan. It does
// not choose the plan, judge the model or stop a run.
package cp

import (
	"slices"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

// Config is what a solver works with.
type Config struct {
	linalg.Engine
	X          tensor.Tensor
	MTTKRPPlan tensor.MTTKRPPlan
	Key        rng.Key
	// Choice draws the rows of sampled rounds. It is nil for an exact method.
	Choice RowChoice
	// Rules has one for all modes, or one for each.
	Rules []Rule
	// Ridge is the penalty on the squared norms of the factors.
	Ridge float64
	// Rank is the number of the model's columns. Any others are spare.
	Rank int
	// Careful guards sampled solves against columns that their draws have missed.
	Careful bool
}

// Solver is the step that every CP method shares. For each mode in turn,
//
//	U = (Σ w·x·zᵀ)·(Σ w·z·zᵀ)⁺
//
// over rows z of the Khatri-Rao product of the other factors and their fibers x.
// An exact round takes every row; a sampled one takes those of its RowChoice.
// The factors carry the weights, so no pass is spent on normalising them.
type Solver struct {
	Config
	factors *sample.Factors
	// plan is that of the round in hand.
	plan step.Plan
	// rule is that of the solve in hand.
	rule Rule
	// residual is nil but after an exact round.
	residual *evaluate.Residual
	outcome  step.Outcome
	// keep and take are, for each column, the shares of the present value and of the solution in a step.
	keep, take linalg.Matrix

	solutions par.Local[linalg.Matrix]
	sampledWork
}

// NewSolver takes over the factors of start, which is a model or what State has returned.
func NewSolver(c Config, start model.Model) *Solver {
	weights, factors := start.Parts()
	if slices.ContainsFunc(weights[:c.Rank], func(weight float64) bool { return weight != 1 }) {
		c.ScaleColumns(factors[len(factors)-1], weights)
	}
	return &Solver{Config: c, factors: sample.NewFactors(c.Engine, factors), solutions: c.Scratch(len(weights))}
}

// State implements step.Solver. Spare columns have the weight 0.
func (s *Solver) State() model.Model {
	m := model.Unweighted(s.factors.Matrices)
	clear(m.Weights[s.Rank:])
	return m
}

// Answer implements step.Solver.
func (s *Solver) Answer() *evaluate.Candidate {
	return &evaluate.Candidate{Model: s.State(), Spare: s.width() - s.Rank, Residual: s.residual, Grams: s.factors.Grams}
}

// Round implements step.Solver.
func (s *Solver) Round(p step.Plan) step.Outcome {
	s.begin(p)
	inner := 0.0
	if p.Sampled() {
		s.sampledRound()
	} else {
		inner = s.exactRound()
	}

	single := s.outcome.Precision == linalg.Single
	if s.plan.Joins {
		s.swap()
		s.outcome.Swapped = true
		return s.outcome
	}
	s.outcome.IllConditioned = single && s.illConditioned()
	s.outcome.Promise = s.promise() / (s.X.Shape().Norm * s.X.Shape().Norm)
	if !p.Sampled() {
		gram := linalg.HadamardOfAll(s.factors.Grams).Corner(s.Rank)
		s.residual = evaluate.NewResidual(s.X.Shape(), inner, gram.Sum(), gram.AbsSum())
		s.residual.Rough = single
	}
	return s.outcome
}

// begin readies the columns for a round.
func (s *Solver) begin(p step.Plan) {
	s.plan = p
	s.residual = nil
	s.outcome = step.Outcome{}
	s.carrySpares()
	if p.Probes && !s.plan.Joins && !s.X.Shape().MostlyFull() {
		s.probe()
	}
	for mode := range s.factors.Matrices {
		s.revive(mode, s.key(mode).For("start"))
	}
	s.balance()
	s.setSteps()
	s.outcome.Precision = s.precision()
}

// setSteps gives the coupled columns the plan's step. A scout goes all the way, since its present size may mean nothing.
func (s *Solver) setSteps() {
	s.take = linalg.Build(1, s.width(), func(_, column int) float64 {
		if column < s.coupled() {
			return s.plan.Length
		}
		return 1
	})
	s.keep = linalg.Build(1, s.width(), func(_, column int) float64 { return 1 - s.take.At(0, column) })
}

func (s *Solver) ruleOf(mode int) Rule { return s.Rules[mode%len(s.Rules)] }

func (s *Solver) key(mode int) rng.Key { return s.plan.Key(s.Key, mode) }

// prepare readies the solves with one Gram matrix, which it may change. A ridge would kill a scout before that had found anything.
func (s *Solver) prepare(mode int, gram linalg.Matrix) {
	for r := range s.coupled() {
		gram.Row(r)[r] += s.Ridge
	}
	s.rule = s.ruleOf(mode)
	s.rule.Prepare(newEquations(gram, s.coupled(), s.factors.Matrices[mode].Rows))
}

// solve moves a block of rows u by the plan's step toward the solution for the right-hand sides m.
func (s *Solver) solve(worker int, u, m linalg.Matrix) {
	if s.plan.Length == 1 {
		s.rule.Solve(worker, u, u, m)
		return
	}
	solution := s.solutions.Get(worker).Slice(0, u.Rows)
	s.rule.Solve(worker, solution, u, m)
	s.ScaleBlock(u, s.keep)
	s.ScaleBlock(solution, s.take)
	s.Blend(u.Data, solution.Data, 1, 1)
	if s.plan.Length > 1 {
		s.rule.Project(u.Data)
	}
}
