// Package schedule plans rounds: exact or sampled, with how many samples and how long a step. A plan
// depends on the position and the scores alone, never on the clock, so a resumed run repeats an unbroken one.
package schedule

import (
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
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

	Search Search `json:"search"`
	// SearchRounds counts the sampled rounds of the search.
	SearchRounds int `json:"search_rounds"`
	// DesignEffect is a running mean of how many draws are worth one by exact leverage, or 0 before it is measured.
	DesignEffect float64 `json:"design_effect"`
	// NormIsPoor says that it has been high, which for draws by norm means nearly parallel components.
	NormIsPoor bool `json:"norm_is_poor"`
	// Samples is the number of rows per solve in the last round, and Precision its arithmetic.
	Samples   int              `json:"samples"`
	Precision linalg.Precision `json:"precision"`
	// NeedsDouble says that single precision is no longer good enough.
	NeedsDouble bool `json:"needs_double"`
	// Extrapolated says that the last round was exact, and stepped past its solutions.
	Extrapolated bool `json:"extrapolated"`
	// Streak counts the rounds since momentum last began anew.
	Streak int `json:"streak,omitempty"`
}

// count notes that a round has been made.
func (p *Position) count(made step.Plan, found step.Outcome) {
	p.Round++
	p.Samples = made.Samples
	p.Precision = found.Precision
	p.Extrapolated = !made.Sampled() && made.Length > 1
	if made.Sampled() {
		p.SampledRounds++
	} else {
		p.ExactRounds++
	}
}

// Schedule plans the rounds of a run.
type Schedule interface {
	// First returns the position before any round.
	First() Position
	// Next returns the plan of the round at a position.
	Next(at Position, trend converge.Trend) step.Plan
	// Sampling reports whether the run is among its sampled rounds, whose checks are noisy.
	Sampling(at Position) bool
	// After returns the position that a round leads to.
	After(at Position, made step.Plan, found step.Outcome) Position
	// Settling reports whether the rounds are now of a kind whose gains show convergence.
	Settling(at Position) bool
	// Closes reports whether sampled rounds are followed by one exact round.
	Closes() bool
	// Closing returns the plan of that round.
	Closing(at Position) step.Plan
	// LeavesAtTarget reports whether an estimated fit that reaches the target is followed by exact rounds, which also confirm it.
	LeavesAtTarget() bool
	// Observe returns the position after a check, which may be in the run's next phase. stalled is for noisy checks.
	Observe(at Position, trend converge.Trend, stalled bool) Position
}
