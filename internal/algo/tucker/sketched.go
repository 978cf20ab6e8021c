package tucker

import (
	"context"

	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// GroupRows is how many rows of a Kronecker product are formed at a time, since each is long.
const GroupRows = 8192

// Sketch is what tells one sketched Tucker method from another. With Z the
// Kronecker product of the other factors and S the sketch, it returns X·SᵀS·Z and ZᵀSᵀS·Z.
type Sketch func(s *Sketched, mode int, p step.Plan) (rhs, gram linalg.Matrix)

// Sketched is Algorithm 4 of "Fast and Accurate Randomized Algorithms for Low-rank
// Tensor Decompositions". Each step solves a sketched least-squares problem for a factor
// and the core together, under a rank constraint, by the randomized SVD of Algorithm 5.
type Sketched struct {
	*HOOI
	sketch Sketch
	// plain follows the paper: a solve is sketched even if it has fewer rows than the sketch, and each mode keeps one TensorSketch.
	plain bool
}

// NewSketched returns the solver that leaves its exact rounds to exact.
func NewSketched(exact *HOOI, sketch Sketch, plain bool) *Sketched {
	return &Sketched{exact, sketch, plain}
}

// Round implements step.Solver.
func (s *Sketched) Round(ctx context.Context, p step.Plan) (step.Outcome, error) {
	if !p.Sampled() {
		return s.HOOI.Round(ctx, p)
	}
	s.residual = nil
	for mode, rank := range s.ranks {
		if err := ctx.Err(); err != nil {
			return step.Outcome{}, err
		}
		solution := s.solveSketched(mode, p)
		if p.Length != 1 {
			s.moveFromModel(solution, mode, p.Length)
		}
		s.factors[mode] = s.RandomizedLeadingVectors(solution, rank, p.Key(s.key, mode).For("svd"))
		s.setCore(mode, solution)
	}
	return step.Outcome{}, nil
}

// solveSketched returns the solution without the rank constraint.
func (s *Sketched) solveSketched(mode int, p step.Plan) linalg.Matrix {
	if !s.plain && sample.Height(s.factors, mode) <= float64(p.Samples) {
		return s.x.TTMc(s.Engine, mode, s.factors)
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

// moveFromModel replaces a solution by the point that lies the share length of the way from the present model to the solution.
func (s *Sketched) moveFromModel(solution linalg.Matrix, mode int, length float64) {
	core := s.core.Unfold(mode)
	scratch := s.Scratch(solution.Cols)
	s.EachBlock(solution.Rows, func(worker, lo, hi int) {
		s.MulBlock(*scratch.Get(worker), s.factors[mode].Slice(lo, hi).View(), core)
		s.Blend(solution.Slice(lo, hi).Data, scratch.Get(worker).Data, length, 1-length)
	})
}

// SampledBy returns the sketch that keeps the rows that a sampler draws.
func SampledBy(sampler sample.Sampler) Sketch {
	return func(s *Sketched, mode int, p step.Plan) (rhs, gram linalg.Matrix) {
		factors := sample.NewFactors(s.Engine, s.factors)
		rows := sampler.Draw(factors, mode, p.Samples, p.Key(s.key, mode))
		others := sample.Others(s.factors, mode)
		width := len(s.core.Data) / s.ranks[mode]
		rhs = s.Zeros(s.factors[mode].Rows, width)
		gram = linalg.New(width, width)
		z := s.Zeros(min(GroupRows, rows.Len()), width)
		scratch := s.Scratch(width)
		for start := 0; start < rows.Len(); start += GroupRows {
			group := rows.Slice(start, min(rows.Len(), start+GroupRows))
			s.Blend(gram.Data, s.GramOf(group.Len(), width, func(worker, lo, hi int) linalg.Matrix {
				block := scratch.Get(worker).Slice(0, hi-lo)
				for i := lo; i < hi; i++ {
					model.KroneckerRow(block.Row(i-lo), others, group, i)
				}
				sample.Weigh(s.Engine, z.Slice(lo, hi), block, group.Value[lo:hi])
				return block
			}).Data, 1, 1)
			s.x.AddFibers(s.Engine, mode, group, z, rhs, nil)
		}
		return rhs, gram
	}
}

// TensorSketched is the Sketch that hashes all rows into buckets.
func TensorSketched(s *Sketched, mode int, p step.Plan) (rhs, gram linalg.Matrix) {
	key := p.Key(s.key, mode)
	if s.plain {
		key = step.Plan{}.Key(s.key, mode)
	}
	sketch := sample.NewTensorSketch(s.x.Shape().Rows, mode, p.Samples, key)
	z := sketch.Kronecker(s.Engine, sample.Others(s.factors, mode))
	return sketch.Times(s.Engine, s.x, z), s.Gram(z)
}
