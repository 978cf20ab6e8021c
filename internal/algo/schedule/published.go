package schedule

import (
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

// Published is the schedule of the papers: every round is like the first.
type Published struct {
	// Samples is the number of rows per solve, or 0 for an exact method.
	Samples int
	// Precision is single or double.
	Precision linalg.Precision
}

// First implements Schedule.
func (Published) First() Position { return Position{} }

// Next implements Schedule.
func (s Published) Next(at Position, _ converge.Trend) step.Plan {
	return step.Plan{Round: at.Round, Samples: s.Samples, Length: 1, SameSketch: true, Precision: s.Precision}
}

// Sampling implements Schedule.
func (s Published) Sampling(Position) bool { return s.Samples > 0 }

// After implements Schedule.
func (Published) After(at Position, made step.Plan, found step.Outcome) Position {
	at.count(made, found)
	return at
}

// Settling implements Schedule.
func (Published) Settling(Position) bool { return true }

// Closes implements Schedule.
func (Published) Closes() bool { return false }

// Closing implements Schedule.
func (Published) Closing(at Position) step.Plan { return step.Plan{Round: at.Round, Length: 1} }

// LeavesAtTarget implements Schedule.
func (Published) LeavesAtTarget() bool { return false }

// Observe implements Schedule.
func (Published) Observe(at Position, _ converge.Trend, _ bool) Position { return at }
