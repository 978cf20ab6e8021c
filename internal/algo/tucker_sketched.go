package algo

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// groupRows is how many rows of a Kronecker product are formed at a time, since each is long.
const groupRows = 8192

// tuckerSketch is what tells one sketched Tucker method from another. With Z the
// Kronecker product of the other factors and S the sketch, it returns X·SᵀS·Z and ZᵀSᵀS·Z.
type tuckerSketch func(s *sketchedTucker, mode int, p plan) (rhs, gram linalg.Matrix)

// sketchedTucker is Algorithm 4 of "Fast and Accurate Randomized Algorithms for Low-rank
// Tensor Decompositions". Each step solves a sketched least-squares problem for a factor
// and the core together, under a rank constraint, by the randomized SVD of Algorithm 5.
type sketchedTucker struct {
	*hooiSolver
	sketch tuckerSketch
}

func tuckerMethod(sketch tuckerSketch) func(*run, model.Model) solver {
	return func(r *run, start model.Model) solver { return &sketchedTucker{newHOOI(r, start), sketch} }
}

func (s *sketchedTucker) round(p plan) float64 {
	if p.samples == 0 {
		return s.hooiSolver.round(p)
	}
	for mode, rank := range s.ranks {
		solution := s.solveSketched(mode, p)
		if p.step != 1 {
			s.moveFromModel(solution, mode, p.step)
		}
		s.factors[mode] = s.RandomizedLeadingVectors(solution, rank, s.solveKey(p, mode).For("svd"))
		s.setCore(mode, solution)
	}
	return -1
}

// solveSketched returns the solution without the rank constraint.
func (s *sketchedTucker) solveSketched(mode int, p plan) linalg.Matrix {
	if !s.Plain && sample.Height(s.factors, mode) <= float64(p.samples) {
		return s.local().Project(s.Engine, mode, s.factors)
	}
	rhs, gram := s.sketch(s, mode, p)
	inverse, _ := s.PseudoInverse(gram)
	scratch := s.Scratch(rhs.Cols)
	s.EachBlock(rhs.Rows, func(worker, lo, hi int) {
		block := rhs.Slice(lo, hi)
		s.MulBlock(*scratch.Get(worker), block.View(), inverse)
		copy(block.Data, scratch.Get(worker).Data)
	})
	return rhs
}

// moveFromModel pulls a solution back toward the present model, so that it lies step of the way from it.
func (s *sketchedTucker) moveFromModel(solution linalg.Matrix, mode int, step float64) {
	core, scratch := s.core.Unfold(mode), s.Scratch(solution.Cols)
	s.EachBlock(solution.Rows, func(worker, lo, hi int) {
		s.MulBlock(*scratch.Get(worker), s.factors[mode].Slice(lo, hi).View(), core)
		s.Blend(solution.Slice(lo, hi).Data, scratch.Get(worker).Data, step, 1-step)
	})
}

// sampledBy returns the sketch that keeps the rows that a sampler draws.
func sampledBy(sampler sample.Sampler) tuckerSketch {
	return func(s *sketchedTucker, mode int, p plan) (rhs, gram linalg.Matrix) {
		factors := sample.NewFactors(s.Engine, s.factors)
		rows, others := sampler.Draw(factors, mode, p.samples, s.solveKey(p, mode)), sample.Others(s.factors, mode)
		width := len(s.core.Data) / s.ranks[mode]
		rhs, gram = linalg.New(s.factors[mode].Rows, width), linalg.New(width, width)
		z, scratch := linalg.New(min(groupRows, rows.Len()), width), s.Scratch(width)
		for start := 0; start < rows.Len(); start += groupRows {
			group := rows.Slice(start, min(rows.Len(), start+groupRows))
			s.Blend(gram.Data, s.GramOf(group.Len(), width, func(worker, lo, hi int) linalg.Matrix {
				block := scratch.Get(worker).Slice(0, hi-lo)
				for i := lo; i < hi; i++ {
					model.KroneckerRow(block.Row(i-lo), others, group, i)
				}
				weigh(s.Engine, z.Slice(lo, hi), block, group.Value[lo:hi])
				return block
			}).Data, 1, 1)
			s.x.AddFibers(s.Engine, mode, group, z, rhs, nil)
		}
		return rhs, gram
	}
}

// sketchSize is the paper's 16·R^(N−1), or without --plain the most that a run grows to.
func sketchSize(r *run) int {
	published := int(min(16*widest(r.ranks), 1<<31))
	if r.Plain {
		return published
	}
	return max(published, min(16*published, 1<<15))
}
