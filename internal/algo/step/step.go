// Package step is the contract between a schedule, which plans rounds, and a solver, which makes them.
// A round is one ALS iteration: it updates every factor once.
package step

import (
	"context"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
)

// Plan says how to make one round.
type Plan struct {
	// Round is the number of rounds made before this one. It names the round's random streams.
	Round int
	// Samples is the number of rows to draw for each solve, or 0 for an exact round.
	Samples int
	// Length is how far a factor moves toward its new solution, 1 being all the way. A length under 1 averages out
	// sampling noise, and a length over 1 extrapolates.
	Length float64
	// Precision is the arithmetic of the round's passes over the tensor. Its zero value is double precision.
	Precision linalg.Precision
	// GaussNewton says that the round begins with a damped Gauss-Newton step.
	GaussNewton bool
	// Search says that the search for a better local optimum goes on.
	Search bool
	// Trend is how the scores of the checks so far have risen.
	Trend converge.Trend
}

// Outcome is what a round has found out that bears on later plans.
type Outcome struct {
	// Precision is the arithmetic that the round has used, which is double where single could not hold the model. Tucker rounds leave it empty.
	Precision linalg.Precision
	// IllConditioned says that a round in single precision has met a Gram matrix that needs double precision.
	IllConditioned bool
	// DesignEffect estimates how many of the method's draws are worth one draw by exact leverage scores. It is 0 if that is not measured.
	DesignEffect float64
	// Provisional says that the search has left the model in a state that is not worth a check.
	Provisional bool
	// Wide says that the factors have spare columns, which rules out a Gauss-Newton step.
	Wide bool
	// MayHaveConverged says that the round has tried a Gauss-Newton step, and that a small gain would show convergence. It is false
	// if the step went as predicted while its damping was still large, since a longer step might gain more.
	MayHaveConverged bool
	// Growing says that multiplicative updates are still raising some entries quickly. While those entries are tiny, the rounds gain
	// next to nothing, though the model is not at an optimum. Alternating Tucker rounds set it while a close fit is still improving.
	Growing bool
	// ResetExtrapolation says that extrapolation should begin again from plain steps, because a long step has lost or the model has jumped.
	ResetExtrapolation bool
	// Finished says that a solver which has its own rule for stopping has made its last round.
	Finished bool
}

// Sampled reports whether the round draws rows.
func (p Plan) Sampled() bool { return p.Samples > 0 }

// Key names the random streams of the round's solve for one mode, given the key of the run.
func (p Plan) Key(run rng.Key, mode int) rng.Key { return run.For("round").At(p.Round).At(mode) }

// Solver makes the rounds of one method.
type Solver interface {
	// Round updates every factor once. It fails only if the context is cancelled, and the solver is then of no further use.
	Round(ctx context.Context, p Plan) (Outcome, error)
	// Observe tells the solver of a check during the search for a better optimum, and reports whether the search should go on.
	Observe(trend converge.Trend) (searching bool)
	// State returns the factors that the next round goes on from, and Answer returns the model that they stand for.
	// Both may share the solver's memory, and last until the next round.
	State() model.Stored
	Answer() *evaluate.Measured
	// Variables lists what the solver needs, beside its State, to go on exactly as it would have.
	Variables() Variables
}
