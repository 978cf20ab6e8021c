package evaluate

// Reading is what a check finds of a model.
type Reading struct {
	// Fit is for the trace.
	Fit  float64
	Kind FitKind
	// Score is what the rounds raise. Those of one run can be compared, though their fits are of different kinds.
	Score float64
	Figures
}

// Memory is what an objective learns during a run. It is stored in checkpoints: a key may be added, but none renamed.
type Memory struct {
	// Bias is how far the estimate lay under the exact fit when both were last known.
	Bias float64 `json:"bias"`
}

// Objective is what a run minimises. A candidate keeps what is found out about it.
type Objective interface {
	// Check scores a model between rounds. Among noisy rounds it may estimate.
	Check(c *Candidate, noisy bool) Reading
	// Estimates reports whether the scores of noisy checks are estimates.
	Estimates() bool
	// Confirm returns the fit of a checked model as surely as the result will have it.
	Confirm(c *Candidate, checked Reading) float64
	// Final returns what the result reports. It has no score.
	Final(c *Candidate) Reading
}
