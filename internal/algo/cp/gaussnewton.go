package cp

import (
	"context"
	"math"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/model"
)

const (
	// The damping begins at firstDamping. Above smallDamping it may hold a step back, so that a small gain does not show convergence.
	firstDamping, smallDamping = 1e-3, 1e-6
	// The damping is divided by dampingFall after a step that has gained over goodShare of what was expected. It is multiplied by
	// dampingRise after a step that has gained less than poorShare of that, or has lost. It stays between leastDamping and mostDamping.
	dampingFall, dampingRise, goodShare, poorShare = 5, 4, 0.5, 0.1
	leastDamping, mostDamping                      = 1e-12, 1e3
	// A round tries mostSteps steps, each with more damping than the one before.
	mostSteps = 3
)

// gaussNewton makes the rounds that begin with a damped Gauss-Newton step, which is also called a Levenberg-Marquardt step. Where
// components overlap, ALS crawls along a narrow valley, since no factor can move far while the others stay. This step moves all factors
// at once. The updates of ALS follow, which return to the floor of the valley and let entries leave their bounds.
// If the two together raise the objective, both are undone.
//
// Its fields are stored in checkpoints: a key may be added, but none renamed.
type gaussNewton struct {
	// Damping is 0 unless the last round was made by this type. Objective is then the objective that the round has reached.
	Damping   float64 `json:"damping"`
	Objective float64 `json:"objective"`
}

// gaussNewtonRound makes one such round. The first of a series has only the updates, and finds the objective.
func (s *Solver) gaussNewtonRound(ctx context.Context) error {
	state := s.gaussNewton
	defer func() { s.gaussNewton = state }()
	if state.Damping == 0 {
		state.Damping = firstDamping
	} else if gained, err := s.tryGaussNewtonSteps(ctx, &state); gained || err != nil {
		return err
	}
	err := s.updateAll(ctx, func() {})
	state.Objective = s.objective()
	return err
}

// tryGaussNewtonSteps reports whether a step and the updates after it have lowered the objective. If not, the solver is as it was.
func (s *Solver) tryGaussNewtonSteps(ctx context.Context, state *gaussNewton) (gained bool, err error) {
	for _, t := range s.Terms[len(s.jacobians):] {
		jacobian := t.NewJacobian()
		jacobian.Share *= t.Weight
		s.jacobians = append(s.jacobians, jacobian)
	}
	s.outcome.MayHaveConverged = true
	undo := s.remember()
	q := s.linearise()
	defer func() {
		if !gained {
			undo()
		}
	}()
	for range mostSteps {
		undo()
		step, expected := q.solve(state.Damping)
		if !(expected > 0) || math.IsInf(expected, 0) {
			break
		}
		q.move(step)
		if err := s.updateAll(ctx, func() {}); err != nil {
			return false, err
		}
		objective := s.objective()
		switch share := (state.Objective - objective) / expected; {
		case share > goodShare:
			s.outcome.MayHaveConverged = state.Damping <= smallDamping
			state.Damping = max(leastDamping, state.Damping/dampingFall)
		case !(share > poorShare):
			state.Damping = min(mostDamping, state.Damping*dampingRise)
		}
		if objective < state.Objective {
			state.Objective = objective
			return true, nil
		}
	}
	return false, nil
}

// remember returns the function that gives the factors and the terms' variables the values that they have now.
func (s *Solver) remember() (undo func()) {
	variables, factors := s.variables.Save().Clone(), model.Copy(s.Engine, nil, model.Unweighted(s.allFactors()))
	return func() {
		model.Copy(s.Engine, model.Unweighted(s.allFactors()), factors)
		_ = s.variables.Restore(variables.Clone()) // the variables suit the solver that has saved them
		s.setFactors(s.factors.Matrices)
	}
}

// objective returns the sum of the loss and all penalties after the updates.
func (s *Solver) objective() float64 {
	var c evaluate.Measured
	s.measure(&c)
	return c.Fitted.Loss + c.Fitted.Penalty + c.Penalty
}
