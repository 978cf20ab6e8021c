// Package schedule plans rounds: exact or sampled, with how many samples and how long a step. A plan
// depends on the position and the scores alone, never on the clock, so a resumed run repeats an unbroken one.
package schedule

import (
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
)

// Position is how far a run has come. It is stored in checkpoints: a key may be added, but none renamed.
type Position struct {
	Round int `json:"round"`
	// SampledRounds and ExactRounds count the rounds of each kind since the kind last changed.
	SampledRounds int `json:"sampled_rounds"`
	ExactRounds   int `json:"exact_rounds"`
	// WarmUpRounds counts the sampled rounds of the warm-up on a dense tensor, and WarmedUp says that it is over.
	WarmUpRounds int  `json:"dash_rounds"`
	WarmedUp     bool `json:"dashed"`
	// Finishing says that the run has left sampling for exact rounds.
	Finishing bool `json:"finishing"`
}

// Count notes that a round has been made.
func (p *Position) Count(made step.Plan) {
	p.Round++
	if made.Sampled() {
		p.SampledRounds++
	} else {
		p.ExactRounds++
	}
}

// Schedule plans the rounds of a run.
type Schedule interface {
	// Next returns the plan of the round at a position.
	Next(at Position, trend converge.Trend) step.Plan
	// Sampling reports whether the run is among its sampled rounds, whose checks are noisy.
	Sampling(at Position) bool
	// SampledPlan returns the plan that a sampled round would have at a position.
	SampledPlan(at Position) step.Plan
	// Closes reports whether sampled rounds are followed by one exact round.
	Closes() bool
	// Observe returns the position after a noisy check, which may be in the run's next phase.
	Observe(at Position, trend converge.Trend, stalled bool) Position
}
