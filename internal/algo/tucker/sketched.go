package tucker

import (
	"context"

	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor/dense"
)

// From identityRows rows of a sketch for each unknown, its Gram matrix is near enough to the identity to be replaced by it.
const identityRows = 8

// Sketched is Algorithm 4 of "Fast and Accurate Randomized Algorithms for Low-rank Tensor Decompositions". Each step solves a
// sketched least-squares problem for a factor and the core together, under a rank constraint.
type Sketched struct {
	*HOOI
	sketch Sketch
}

// NewSketched returns the solver that leaves its exact rounds to exact.
func NewSketched(exact *HOOI, sketch Sketch) *Sketched { return &Sketched{exact, sketch} }

// Round implements step.Solver.
func (s *Sketched) Round(ctx context.Context, p step.Plan) (step.Outcome, error) {
	if !p.Sampled() {
		return s.HOOI.Round(ctx, p)
	}
	s.begin(p)
	s.projected = ""
	for mode := range s.Ranks {
		if err := ctx.Err(); err != nil {
			return step.Outcome{}, err
		}
		if !s.Plain && sample.Height(s.m.Factors, mode) <= float64(p.Samples) {
			y := s.X.TTMc(s.Engine, mode, s.m.Factors).Operand()
			s.update(mode, y)
			s.m.Core = project(s.Engine, s.m, mode, y)
		} else {
			s.solve(mode, s.sketch(s, mode, p))
		}
	}
	return step.Outcome{}, nil
}

// solve is the paper's Algorithm 5, a randomised SVD of the solution T = Yᵀ·Z·B without the rank constraint, where B is the inverse of
// ZᵀZ. T has a row for each row of the mode and a column for each column of Z, and is never formed:
//
//	Q = an orthonormal basis of Tᵀ·Ω, for a Gaussian matrix Ω
//	D = T·Q
//
// The factor is the leading left singular vectors U of D, and the unfolded core is Uᵀ·D·Qᵀ.
//
// Unless the run is plain, Ω is the present factor, and T is the present model U·G plus a step toward the solution for its residual:
// T = U·G + length·(Y − Z·Gᵀ·Uᵀ)ᵀ·Z·B. With length 1 that is the same T. But in this form B only speeds up the steps, and does not
// decide where they lead, so a large sketch can do without B, whose cost is the square of Z's width for each row.
func (s *Sketched) solve(mode int, p problem) {
	u, key := s.m.Factors[mode], s.plan.Key(s.Key, mode).For("svd")
	core := s.m.Core.Unfold(mode).Transposed()
	timesInverse := func(m linalg.Matrix) linalg.Matrix { return m }
	if s.Plain || p.isBiased || s.plan.Samples < identityRows*core.Rows {
		inverse, _ := s.PseudoInverse(p.gram())
		timesInverse = func(m linalg.Matrix) linalg.Matrix { return s.Mul(inverse.View(), m) }
	}

	var q, d linalg.Matrix
	if s.Plain {
		omega := s.Gaussian(u.Rows, min(u.Rows, core.Rows, linalg.Oversampled(u.Cols)), key)
		q = s.Orthonormal(timesInverse(p.designTransposeTimes(p.times(omega))), key.At(0))
		d = p.transposeTimes(p.designTimes(timesInverse(q)))
	} else {
		modelled, residual := p.designTimes(core), p.times(u)
		s.Blend(residual.Data, modelled.Data, s.plan.Length, -s.plan.Length)
		q = timesInverse(p.designTransposeTimes(residual))
		s.Blend(q.Data, core.Data, 1, 1)
		q = s.Orthonormal(q, key.At(0))

		weighted := p.designTimes(timesInverse(q))
		s.Blend(weighted.Data, weighted.Data, s.plan.Length, 0)
		kept := s.Mul(core.View().T(), q)
		s.Blend(kept.Data, s.Mul(modelled.View().T(), weighted).Data, 1, -1)
		d = p.transposeTimes(weighted)
		s.EachBlock(d.Rows, func(_, lo, hi int) { s.AddMulBlock(d.Slice(lo, hi), u.Slice(lo, hi).View(), kept) })
	}
	s.m.Factors[mode] = s.LeadingVectors(d, u.Cols, key.At(1))
	s.m.Core = dense.Fold(s.m.Ranks(), mode, s.Mul(q.View(), s.Mul(d.View().T(), s.m.Factors[mode])).Transposed())
}
