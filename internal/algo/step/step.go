// Package step is the contract between a schedule, which plans rounds, and a solver, which makes them.
package step

import (
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
)

// Plan says how to make one round.
type Plan struct {
	// Round is the number of rounds made before. It names the round's random streams.
	Round int
	// Samples is the number of rows to draw per solve, or 0 for an exact round.
	Samples int
	// Length is how far a factor moves toward its new solution: under 1 averages out
	// sampling noise, over 1 extrapolates.
	Length float64
	// Precision is that of the round's passes. Its zero value is double.
	Precision linalg.Precision
	// AllRowsIfFewer makes a solve that has no more rows than Samples take them all.
	AllRowsIfFewer bool
	// ByCells makes a sampled round read the fibers through so many cells, in place of its method's draws.
	ByCells bool
	// SameSketch makes an oblivious sketch the same in every round.
	SameSketch bool
	// NormIsPoor tells a solver that draws by norm that it would do better by exact leverage.
	NormIsPoor bool
	// Measures asks for the design effect of the draws.
	Measures bool

	// Spare is the number of columns that a CP round carries beside the model's. Each is a scout: it takes a
	// power step on what the columns before it leave of the tensor, and does not affect them.
	Spare int
	// Joins ends the scouts' turn. The round solves for them as a part of the model, and ends with a swap: the columns that
	// are missed least are dropped, and new scouts take their room. If they hold next to nothing, it only renews them.
	Joins bool
	// Renews begins the round with new scouts, or in a completion with a new weakest component.
	Renews bool
	// RenewsAll has a completion renew every component.
	RenewsAll bool
	// Probes has new scouts first take steps on a few fibers, so that a sampler sees them.
	Probes bool
}

// Outcome is what a round has found out that bears on later plans.
type Outcome struct {
	// Precision is that which the round was made in: double, where single could not hold the model. Tucker rounds leave it out.
	Precision linalg.Precision
	// IllConditioned says that a round in single precision has met a Gram matrix that needs double.
	IllConditioned bool
	// Promise is the share of ‖X‖² that the best scout holds.
	Promise float64
	// Swapped says that the round has ended with a swap, and Wide that its model still has more columns than the rank.
	Swapped, Wide bool
	// Overshot says that a step past the solutions has lost.
	Overshot bool
	// DesignEffect is how many of the round's draws were worth one by exact leverage, if that was asked.
	DesignEffect float64
}

// Sampled reports whether the round draws rows.
func (p Plan) Sampled() bool { return p.Samples > 0 }

// TakesAll reports whether a sampled solve of so many rows takes them all instead.
func (p Plan) TakesAll(rows float64) bool { return p.AllRowsIfFewer && rows <= float64(p.Samples) }

// Key names the random streams of the round's solve for one mode, in the run of that key.
func (p Plan) Key(run rng.Key, mode int) rng.Key { return run.For("round").At(p.Round).At(mode) }

// Solver makes the rounds of one method.
type Solver interface {
	// Round updates every mode once.
	Round(p Plan) Outcome
	// State is what the next round goes on from, and Answer the model that it stands for.
	// Both may share the solver's memory, and last until the next round.
	State() model.Model
	Answer() *evaluate.Candidate
}

// Remembering is a solver that needs more than its model to go on.
type Remembering interface {
	// Memory returns that, in the shape of a model and in the solver's own memory. It may be nil.
	Memory() model.Model
	// Recall takes over what Memory returned beside the State that the solver was made from.
	Recall(memory model.Model)
}
