// Package tucker makes one round of a Tucker decomposition, exact or sketched, as it is told by a plan.
// It does not choose the plan, judge the model or stop a run.
package tucker

import (
	"context"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// HOOI makes exact rounds on a Tucker model whose factors have orthonormal columns.
type HOOI struct {
	linalg.Engine
	x       tensor.Local
	key     rng.Key
	ranks   []int
	core    *dense.Tensor
	factors []linalg.Matrix
	// residual is nil unless the last round was exact.
	residual *evaluate.Residual
}

// NewHOOI takes over the parts of start. key is the key of the run's random streams.
func NewHOOI(e linalg.Engine, x tensor.Local, key rng.Key, start model.Model) *HOOI {
	core, factors := start.Parts()
	ranks := model.Ranks(start)
	return &HOOI{Engine: e, x: x, key: key, ranks: ranks, core: dense.New(ranks, core), factors: factors}
}

// State implements step.Solver.
func (s *HOOI) State() model.Stored { return &model.Tucker{Core: s.core, Factors: s.factors} }

// Answer implements step.Solver.
func (s *HOOI) Answer() *evaluate.Measured {
	return &evaluate.Measured{Model: s.State(), Residual: s.residual}
}

// Observe implements step.Solver. A Tucker run makes no search.
func (*HOOI) Observe(converge.Trend) bool { return false }

// Variables implements step.Solver. The model is all of the solver's state.
func (*HOOI) Variables() step.Variables { return nil }

// Round implements step.Solver.
func (s *HOOI) Round(ctx context.Context, p step.Plan) (step.Outcome, error) {
	var projection linalg.Matrix
	for mode, rank := range s.ranks {
		if err := ctx.Err(); err != nil {
			return step.Outcome{}, err
		}
		projection = s.x.TTMc(s.Engine, mode, s.factors)
		s.factors[mode] = s.LeadingVectors(projection, rank, s.factors[mode], p.Key(s.key, mode))
	}
	// The model is a projection of the tensor, so ⟨X, M⟩ = ‖M‖².
	kept := s.setCore(len(s.ranks)-1, projection)
	s.residual = evaluate.NewResidual(s.x.Shape(), kept, kept, kept)
	return step.Outcome{}, nil
}

// setCore sets the core to Uᵀ·y, where U is the factor of a mode and y is an unfolding along that mode. It returns the core's squared norm.
func (s *HOOI) setCore(mode int, y linalg.Matrix) float64 {
	unfolded := s.Mul(s.factors[mode].View().T(), y)
	s.core = dense.Fold(s.ranks, mode, unfolded)
	return s.Inner(unfolded, unfolded)
}
