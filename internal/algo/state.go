package algo

import (
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// Stop is why a run ended.
type Stop string

// The reasons to stop.
const (
	StopConverged   Stop = "converged"
	StopMaxIters    Stop = "max-iters"
	StopTargetFit   Stop = "target-fit"
	StopMaxTime     Stop = "max-time"
	StopInterrupted Stop = "interrupted"
)

// Early reports whether the run was cut short from outside.
func (s Stop) Early() bool { return s == StopMaxTime || s == StopInterrupted }

// Check is one row of the trace.
type Check struct {
	Round   int              `json:"round"`
	Seconds float64          `json:"seconds"`
	Fit     float64          `json:"fit"`
	Kind    evaluate.FitKind `json:"fit_kind"`
	Samples int              `json:"samples"`
	// Precision is the arithmetic of the round before the check. It is empty for Tucker rounds.
	Precision linalg.Precision `json:"precision,omitempty"`
	evaluate.Figures
}

// Progress is where a run stands between two rounds. Random streams are named by the round, so the progress and the
// rest of the State decide all that follows. Checkpoints store the progress: a key may be added, but none renamed.
type Progress struct {
	// Method is the method that runs. If the user has asked for auto, it is the method that auto has chosen.
	Method string `json:"method"`
	// LearnsPrior says that the run learns a prior. It is nil in the checkpoints of releases 1.0 and 1.1, which had no prior for counts.
	LearnsPrior *bool `json:"learns_prior,omitempty"`
	// OpeningRounds is the most rounds of the opening on an easier problem, or 0 if there is none or it has ended.
	OpeningRounds int `json:"opening_rounds,omitempty"`
	// BestRound is the round after which the best model was checked.
	BestRound int `json:"best_round,omitempty"`
	schedule.Position
	converge.Trend
	converge.Plateau
	evaluate.Memory
	// BestFit is the exact fit of the best model, if that is known.
	BestFit *float64 `json:"best_fit"`
	// BestParameter is the parameter of the loss that belongs to the best model, or 0.
	BestParameter float64 `json:"best_parameter,omitempty"`
	Seconds       float64 `json:"seconds"`
	Trace         []Check `json:"trace"`
}

// State is all that a run needs to go on.
type State struct {
	Progress
	// Current is what the next round starts from, with any spare columns. Best is the best model checked, or nil before a check.
	Current, Best model.Stored
	// Solver is what the solver needs beside Current.
	Solver step.Snapshot
}

// Result is the outcome of a run.
type Result struct {
	// Model is normalised and sorted. It is a model of the stored tensor, which model.Expand turns into a model of the user's tensor.
	Model  model.Model      `json:"-"`
	Method string           `json:"method"`
	Seed   uint64           `json:"seed"`
	Fit    float64          `json:"fit"`
	Kind   evaluate.FitKind `json:"fit_kind"`
	Rounds int              `json:"rounds"`
	Stop   Stop             `json:"stop"`
	Trace  []Check          `json:"trace"`
	evaluate.Figures
	// Coupled has the model of each coupled matrix. Model has the rows that the matrices add, below its own.
	Coupled []cp.CoupledModel `json:"coupled,omitempty"`
	// LearnedPrior says that the factors of a CP model had a learned prior.
	LearnedPrior bool `json:"learned_prior,omitempty"`
	// Score is what the run has raised, or nil if that is the fit.
	Score *float64 `json:"score,omitempty"`
}
