package schedule

import (
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
)

// Published is the schedule of the papers: every round is like the first.
type Published struct {
	// Samples is the number of rows per solve, or 0 for an exact method.
	Samples int
}

// Next implements Schedule.
func (s Published) Next(at Position, _ converge.Trend) step.Plan { return s.SampledPlan(at) }

// Sampling implements Schedule.
func (s Published) Sampling(Position) bool { return s.Samples > 0 }

// SampledPlan implements Schedule.
func (s Published) SampledPlan(at Position) step.Plan {
	return step.Plan{Round: at.Round, Samples: s.Samples, Length: 1, SameSketch: true}
}

// Closes implements Schedule.
func (Published) Closes() bool { return false }

// Observe implements Schedule.
func (Published) Observe(at Position, _ converge.Trend, _ bool) Position { return at }
