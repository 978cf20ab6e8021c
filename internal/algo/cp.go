package algo

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

// cpSolver is the step that every CP method shares. For each mode in turn,
//
//	U = (Σ w·x·zᵀ)·(Σ w·z·zᵀ)⁺
//
// over rows z of the Khatri-Rao product of the other factors and their fibers x.
// An exact round takes every row; a sampled one takes those of its rowChoice.
// The factors carry the weights, so no pass is spent on normalising them.
type cpSolver struct {
	*sample.Factors
	run     *run
	sweeper tensor.Sweeper
	choice  rowChoice
	ridge   float64

	// These belong to the solve in hand.
	plan    plan
	inverse linalg.Matrix
	nonneg  *linalg.NonNegative
	inner   float64

	solutions     par.Local[linalg.Matrix]
	nonnegScratch par.Local[linalg.NonNegativeScratch]
	sampledWork
}

// newCPSolver takes over the factors of start.
func newCPSolver(r *run, start model.Model, sweeper tensor.Sweeper, choice rowChoice) *cpSolver {
	weights, factors := start.Parts()
	for _, weight := range weights {
		if weight != 1 {
			r.ScaleColumns(factors[len(factors)-1], weights)
			break
		}
	}
	return &cpSolver{
		Factors: sample.NewFactors(r.Engine, factors), run: r, sweeper: sweeper, choice: choice, ridge: r.storedRidge(),
		solutions:     r.Scratch(len(weights)),
		nonnegScratch: par.NewLocal(r.Pool, func() *linalg.NonNegativeScratch { return linalg.NewNonNegativeScratch(len(weights)) }),
	}
}

// cpMethod returns the constructor of the solver that draws its rows by choice.
func cpMethod(choice func(r *run) rowChoice) func(*run, model.Model) solver {
	return func(r *run, start model.Model) solver { return newCPSolver(r, start, r.sweeper(r.Rank[0]), choice(r)) }
}

// storedRidge is the penalty that has the same minimiser on the scaled tensor.
func (r *run) storedRidge() float64 {
	if r.Ridge == 0 {
		return 0
	}
	shape := r.x.Shape()
	return min(1e100, r.Ridge*math.Pow(shape.Scale, 2/float64(shape.Order())-2))
}

func (s *cpSolver) state() model.Model  { return model.Unweighted(s.Matrices) }
func (s *cpSolver) answer() model.Model { return s.state() }

func (s *cpSolver) round(p plan) float64 {
	s.plan = p
	for mode := range s.Matrices {
		s.revive(mode, s.key(mode).For("start"))
	}
	s.balance()
	if p.samples > 0 {
		for mode := range s.Matrices {
			s.sampledSolve(mode)
		}
		return -1
	}
	s.sweeper.Sweep(s.Matrices, s)
	return s.run.residualFrom(s.inner, linalg.HadamardOf(s.Grams, -1).Sum())
}

func (s *cpSolver) key(mode int) rng.Key { return s.run.key.For("round").At(s.plan.round).At(mode) }

// Begin implements tensor.Updater.
func (s *cpSolver) Begin(mode int) { s.prepare(mode, linalg.HadamardOf(s.Grams, mode)) }

// Rows implements tensor.Updater.
func (s *cpSolver) Rows(worker, mode int, m linalg.Matrix, lo, hi int) {
	s.solve(worker, s.Matrices[mode].Slice(lo, hi), m.Slice(lo, hi))
}

// End implements tensor.Updater.
func (s *cpSolver) End(mode int, m linalg.Matrix) {
	s.Changed(mode, s.Gram(s.Matrices[mode]), nil)
	if mode == len(s.Matrices)-1 {
		s.inner = s.Inner(m, s.Matrices[mode])
	}
}

// prepare readies the solves with one Gram matrix, which it may change.
func (s *cpSolver) prepare(mode int, gram linalg.Matrix) {
	for r := range gram.Rows {
		gram.Row(r)[r] += s.ridge
	}
	if s.run.Nonneg {
		s.nonneg = linalg.NewNonNegative(gram, s.nonnegSweeps(mode))
	} else {
		s.inverse, _ = s.PseudoInverse(gram)
	}
}

// nonnegSweeps spends on a non-negative solve a share of what the round's pass over
// the tensor costs. That solves small problems fully; large ones go on next round.
func (s *cpSolver) nonnegSweeps(mode int) int {
	factor := s.Matrices[mode]
	budget := max(2e5, float64(s.run.x.Stored())/2)
	return int(max(3, min(1000, budget/float64(factor.Rows*factor.Cols))))
}

// solve moves a block of rows u by the plan's step toward the solution for the right-hand sides m.
func (s *cpSolver) solve(worker int, u, m linalg.Matrix) {
	solution := u
	if s.plan.step != 1 {
		solution = s.solutions.Get(worker).Slice(0, u.Rows)
	}
	if s.run.Nonneg {
		copy(solution.Data, u.Data)
		s.nonneg.Solve(s.Engine, solution, m, s.nonnegScratch.Get(worker))
	} else {
		s.MulBlock(solution, m.View(), s.inverse)
	}
	if s.plan.step != 1 {
		s.Blend(u.Data, solution.Data, 1-s.plan.step, s.plan.step)
	}
}
