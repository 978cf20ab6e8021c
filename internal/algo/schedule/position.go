package schedule

import (
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

// Position is how far a run has come. It is stored in checkpoints: a key may be added, but none renamed.
type Position struct {
	Round int `json:"round"`
	// SampledRounds counts the sampled rounds. ExactRounds counts the exact rounds since extrapolation last began again.
	SampledRounds int `json:"sampled_rounds"`
	ExactRounds   int `json:"exact_rounds"`
	// WarmUpRounds counts the sampled rounds of the warm-up on a dense tensor, and WarmedUp says that the warm-up is over.
	WarmUpRounds int  `json:"dash_rounds"`
	WarmedUp     bool `json:"dashed"`
	// Finishing says that the run has left sampling for exact rounds.
	Finishing bool `json:"finishing"`
	// Searching says that the search for a better optimum goes on, and SearchRounds counts the sampled rounds that it has had.
	Searching    bool `json:"searching"`
	SearchRounds int  `json:"search_rounds"`
	// NeedsDouble says that single precision is no longer good enough.
	NeedsDouble bool `json:"needs_double"`

	// The rest describes the last round: its rows per solve, its arithmetic, and the design effect as step.Outcome has it.
	Samples      int              `json:"samples"`
	Precision    linalg.Precision `json:"precision"`
	DesignEffect float64          `json:"design_effect"`
	// Extrapolated says that the last round was exact, and stepped past its solutions.
	Extrapolated bool `json:"extrapolated"`
	// GaussNewton says that the run has reached the score from which it makes Gauss-Newton steps.
	GaussNewton bool `json:"gauss_newton"`
	// Wide, MayHaveConverged and Growing are as in step.Outcome.
	Wide             bool `json:"wide"`
	MayHaveConverged bool `json:"may_have_converged"`
	Growing          bool `json:"growing"`
}

// count notes that a round has been made.
func (p *Position) count(made step.Plan, found step.Outcome) {
	p.Round++
	p.Samples, p.Precision, p.DesignEffect = made.Samples, found.Precision, found.DesignEffect
	p.Extrapolated = !made.Sampled() && made.Length > 1
	p.Wide, p.MayHaveConverged, p.Growing = found.Wide, found.MayHaveConverged, found.Growing
	switch {
	case made.Sampled():
		p.SampledRounds++
	case found.ResetExtrapolation:
		p.ExactRounds = 0
	default:
		p.ExactRounds++
	}
}
