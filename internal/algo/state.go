package algo

import (
	"time"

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
	Round   int     `json:"round"`
	Seconds float64 `json:"seconds"`
	Fit     float64 `json:"fit"`
	Kind    FitKind `json:"fit_kind"`
	Samples int     `json:"samples"`
}

// Progress is where a run stands between two rounds. Random streams are named by
// the round, so with the models of State it fixes all that follows. Checkpoints
// store it: a field may be added, but none renamed.
type Progress struct {
	// Method is the one that runs, which auto has chosen.
	Method string `json:"method"`
	Round  int    `json:"round"`
	// SampledRounds and ExactRounds count the rounds of each kind since the kind last changed.
	SampledRounds int `json:"sampled_rounds"`
	ExactRounds   int `json:"exact_rounds"`
	// DashRounds counts the sampled rounds of the dash on a dense tensor, and Dashed says that it is over.
	DashRounds int  `json:"dash_rounds"`
	Dashed     bool `json:"dashed"`
	// Finishing says that auto has left sampling for exact rounds.
	Finishing bool `json:"finishing"`
	// Score is the last fit checked, less any ridge penalty, Gain its last rise, and BestScore its highest.
	Score     float64 `json:"score"`
	Gain      float64 `json:"gain"`
	BestScore float64 `json:"best_score"`
	// Drop is the last fall of the squared relative residual, and Pace a running mean of its ratio to the one before.
	Drop float64 `json:"drop"`
	Pace float64 `json:"pace"`
	// Scored says that there has been a check, and Stalls counts the latest ones without gain.
	Scored bool `json:"scored"`
	Stalls int  `json:"stalls"`
	// Bias is how far the estimate lay under the exact fit when both were last known.
	Bias    float64 `json:"bias"`
	Seconds float64 `json:"seconds"`
	Trace   []Check `json:"trace"`
}

// State is all that a run needs to go on.
type State struct {
	Progress
	// Current is what the next round starts from. Best is the best model checked, or nil if Current is.
	Current, Best model.Model
}

// Result is the outcome of a run.
type Result struct {
	// Model is arranged, and is of the stored tensor: see model.Expand.
	Model  model.Model `json:"-"`
	Method string      `json:"method"`
	Seed   uint64      `json:"seed"`
	Fit    float64     `json:"fit"`
	Kind   FitKind     `json:"fit_kind"`
	Rounds int         `json:"rounds"`
	Stop   Stop        `json:"stop"`
	Trace  []Check     `json:"trace"`
}

// Hooks connect a run to the program around it. Any may be nil.
type Hooks struct {
	// Notice receives a warning for the user, and Chose what auto chose and why.
	Notice, Chose func(message string)
	// Checked receives each row of the trace, and Round the number of each finished round.
	Checked func(Check) error
	Round   func(round int)
	// Halt is asked before each round whether to stop early. It is told how long the
	// round and then the finishing of the result should take.
	Halt func(remaining time.Duration) Stop
	// Save is offered the state between rounds. stop is set if the run ends there and could be taken further.
	Save func(state *State, stop Stop) error
}

func (h Hooks) filled() Hooks {
	if h.Notice == nil {
		h.Notice = func(string) {}
	}
	if h.Chose == nil {
		h.Chose = func(string) {}
	}
	if h.Checked == nil {
		h.Checked = func(Check) error { return nil }
	}
	if h.Round == nil {
		h.Round = func(int) {}
	}
	if h.Halt == nil {
		h.Halt = func(time.Duration) Stop { return "" }
	}
	if h.Save == nil {
		h.Save = func(*State, Stop) error { return nil }
	}
	return h
}
