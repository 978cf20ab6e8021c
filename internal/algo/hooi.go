package algo

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor/dense"
)

// hooi is higher-order orthogonal iteration, the exact Tucker method: Algorithm 1 of "Fast and
// Accurate Randomized Algorithms for Low-rank Tensor Decompositions".
func hooi() *Method {
	return &Method{
		Name: "hooi", Summary: "exact higher-order orthogonal iteration", Kind: model.KindTucker,
		publishedStart: InitHOSVD,
		newSolver:      func(r *run, start model.Model) solver { return newHOOI(r, start) },
	}
}

// hooiSolver holds a Tucker model whose factors have orthonormal columns.
type hooiSolver struct {
	*run
	core    *dense.Tensor
	factors []linalg.Matrix
}

func newHOOI(r *run, start model.Model) *hooiSolver {
	core, factors := start.Parts()
	return &hooiSolver{run: r, core: dense.New(r.ranks, core), factors: factors}
}

func (s *hooiSolver) state() model.Model  { return &model.Tucker{Core: s.core, Factors: s.factors} }
func (s *hooiSolver) answer() model.Model { return s.state() }

func (s *hooiSolver) solveKey(p plan, mode int) rng.Key {
	return s.key.For("round").At(p.round).At(mode)
}

func (s *hooiSolver) round(p plan) float64 {
	var projection linalg.Matrix
	for mode, rank := range s.ranks {
		projection = s.local().Project(s.Engine, mode, s.factors)
		s.factors[mode] = s.LeadingVectors(projection, rank, s.factors[mode], s.solveKey(p, mode))
	}
	kept := s.setCore(len(s.ranks)-1, projection)
	return s.residualFrom(kept, kept)
}

// setCore makes the core the part of y, which has a row per row of mode, that the mode's factor spans. It returns the core's squared norm.
func (s *hooiSolver) setCore(mode int, y linalg.Matrix) float64 {
	unfolded := s.Mul(s.factors[mode].View().T(), y)
	s.core = dense.Fold(s.ranks, mode, unfolded)
	return s.Inner(unfolded, unfolded)
}
