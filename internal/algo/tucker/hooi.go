package tucker

import (
	"context"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// An update that does not factor a Gram matrix makes subspaceSteps steps of subspace iteration from the present factor.
const subspaceSteps = 2

// HOOI makes exact rounds on a Tucker model whose factors have orthonormal columns.
type HOOI struct {
	Config
	// m has more columns than Ranks while the search for a better optimum lasts.
	m *model.Tucker
	// projected is the precision in which the core has been computed as the projection of the tensor on the factors, or "" if it is no projection.
	projected linalg.Precision
	// plan is the plan of the last round.
	plan step.Plan
}

// NewHOOI takes over the parts of start. isProjection says that the start's core is the projection of the tensor on its factors.
func NewHOOI(c Config, start model.Model, isProjection bool) *HOOI {
	s := &HOOI{Config: c, m: model.AsTucker(start)}
	if isProjection {
		s.projected = linalg.Double
	}
	return s
}

// State implements step.Solver.
func (s *HOOI) State() model.Stored { return s.m }

// Answer implements step.Solver.
func (s *HOOI) Answer() *evaluate.Measured {
	m := s.truncated(1)
	answer := &evaluate.Measured{Model: m}
	if s.projected != "" {
		// The model is a projection of the tensor, so ⟨X, M⟩ = ‖M‖².
		kept := squaredNorm(m.Core)
		answer.Residual = evaluate.NewResidual(s.X.Shape(), kept, kept, kept)
		answer.Residual.Rough = s.projected == linalg.Single
	}
	return answer
}

// Variables implements step.Solver. The model is all of the solver's state.
func (*HOOI) Variables() step.Variables { return nil }

// Round implements step.Solver.
func (s *HOOI) Round(ctx context.Context, p step.Plan) (step.Outcome, error) {
	s.begin(p)
	s.projected = linalg.Double
	// A result's fit comes from a pass of its own, so mixed precision needs no last pass in double.
	if _, isSparse := s.X.(tensor.Sparse); isSparse && (p.Precision == linalg.Single || p.Precision == linalg.Mixed) {
		s.projected = linalg.Single
	}
	err := s.X.EachTTMc(s.Engine, s.m.Factors, s.projected, func(mode int, y linalg.Operand) error {
		s.update(mode, y)
		if mode == len(s.Ranks)-1 {
			s.m.Core = project(s.Engine, s.m, mode, y)
		}
		return ctx.Err()
	})
	// On a dense tensor the rounds converge quickly, so that a close fit is worth settling closely.
	return step.Outcome{Precision: s.projected, MayHaveConverged: s.X.Shape().MostlyFull()}, err
}

// update replaces the factor of a mode by the leading left singular vectors of the mode's TTMc.
func (s *HOOI) update(mode int, y linalg.Operand) {
	factor, key := s.m.Factors[mode], s.plan.Key(s.Key, mode)
	if s.Plain {
		s.m.Factors[mode] = s.LeftVectors(y, linalg.Truncation{Rank: factor.Cols, InDouble: true}, key)
		return
	}
	s.m.Factors[mode] = s.ImprovedVectors(y, factor, subspaceSteps, key)
}
