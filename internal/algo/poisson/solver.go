// Package poisson makes one round of a CP decomposition that raises the likelihood of counts. It does not choose
// the plan, judge the model or stop a run.
package poisson

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Config is what a solver works with.
type Config struct {
	linalg.Engine
	X           tensor.Tensor
	PhiPlan     tensor.PhiPlan
	Cells       *evaluate.Cells
	Constraints *constraint.Set
	Key         rng.Key
	// Rank is the number of the model's columns. While the search goes on there are more.
	Rank int
}

// Solver is expectation maximisation. A pass gives each count to the components in proportion to their part of its
// rate. An entry of a factor then becomes the counts that it was given, over the sum of its Khatri-Rao column on the
// known cells of its slice: its exposure. Two modes that share a pass are updated from the same shares.
//
// A round ends with the first pass of the next, which also gives the likelihood.
type Solver struct {
	Config
	// factors have been stepped past the solutions, which are kept to take the next step from.
	factors, solutions []linalg.Matrix
	// sums has the column sums of each factor.
	sums []linalg.Matrix
	// ahead is the pass that begins the next round, or nil if it is not made yet, and likelihood what it found.
	ahead      *tensor.Phi
	likelihood float64
}

// NewSolver takes over the factors of start, which are positive where they are not fixed.
func NewSolver(c Config, start model.Model) *Solver {
	weights, factors := start.Parts()
	c.ScaleColumns(factors[c.Constraints.LastFree(len(factors))], weights)
	s := &Solver{Config: c, solutions: make([]linalg.Matrix, len(factors)), sums: make([]linalg.Matrix, len(factors))}
	s.setFactors(factors)
	return s
}

// setFactors forgets the steps that led to the old ones.
func (s *Solver) setFactors(factors []linalg.Matrix) {
	s.factors = factors
	s.ahead = nil
	for mode, factor := range factors {
		s.solutions[mode].Reshape(factor.Rows, factor.Cols)
		s.Copy(s.solutions[mode], factor)
		s.sums[mode] = s.ColumnSums(factor)
	}
}

func (s *Solver) width() int { return s.factors[0].Cols }

// State implements step.Solver.
func (s *Solver) State() model.Model { return model.Unweighted(s.factors) }

// Memory implements step.Remembering.
func (s *Solver) Memory() model.Model { return model.Unweighted(s.solutions) }

// Recall implements step.Remembering.
func (s *Solver) Recall(memory model.Model) { _, s.solutions = memory.Parts() }

// Answer implements step.Solver.
func (s *Solver) Answer() *evaluate.Candidate {
	if s.width() > s.Rank {
		return &evaluate.Candidate{Model: model.Unweighted(s.merged())}
	}
	m := model.Unweighted(s.factors)
	s.lookAhead()
	return &evaluate.Candidate{Model: m, Fitted: &evaluate.Fitted{Squares: s.Cells.SquaresFrom(m, s.ahead.Inner), Likelihood: s.likelihood}}
}

// Round implements step.Solver.
func (s *Solver) Round(p step.Plan) step.Outcome {
	if s.width() < s.Rank+p.Spare {
		s.setFactors(s.split(p.Spare, p.Key(s.Key, 0)))
	}
	s.lookAhead()
	before := s.likelihood
	first := s.firstFree()
	s.updateAll(first, s.ahead.Products, p.Length-1)
	for mode := first + len(s.ahead.Products); mode < len(s.factors); {
		if s.Constraints[mode].Fixed {
			mode++
			continue
		}
		products := s.PhiPlan.Phi(s.factors, mode).Products
		s.updateAll(mode, products, p.Length-1)
		mode += len(products)
	}

	s.ahead = nil
	if p.Joins {
		s.setFactors(s.merged())
	}
	s.lookAhead()
	return step.Outcome{Wide: s.width() > s.Rank, Overshot: s.likelihood < before}
}

func (s *Solver) firstFree() int {
	return slices.IndexFunc(s.Constraints[:], func(m constraint.Mode) bool { return !m.Fixed })
}

// lookAhead makes the first pass over the present factors, unless that has been done.
func (s *Solver) lookAhead() {
	if s.ahead != nil {
		return
	}
	first := s.firstFree()
	s.ahead = new(s.PhiPlan.Phi(s.factors, first))
	s.likelihood = s.ahead.Logs - s.mass(first)
}

// mass returns the sum of the model over the fitted cells.
func (s *Solver) mass(mode int) float64 {
	exposures := s.exposures(mode)
	if exposures.Rows == 1 {
		return floats.Dot(exposures.Data, s.sums[mode].Data)
	}
	return s.Inner(exposures, s.factors[mode])
}

// exposures returns those of each row of a factor, or one row if they are the same for all.
func (s *Solver) exposures(mode int) linalg.Matrix {
	if s.X.Shape().Mask == nil {
		return linalg.HadamardOf(s.sums, mode)
	}
	exposures := s.Zeros(s.factors[mode].Rows, s.width())
	s.Cells.EachSlice(mode, evaluate.Summands{Plain: s.factors}, func(_, row int, sums evaluate.Sums) {
		copy(exposures.Padded(row), sums.Plain())
	}).Gather(exposures)
	return exposures
}

func (s *Solver) updateAll(first int, products []linalg.Matrix, momentum float64) {
	for i, product := range products {
		if !s.Constraints[first+i].Fixed {
			s.update(first+i, product, momentum)
		}
	}
}
