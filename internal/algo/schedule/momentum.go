package schedule

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
)

// Momentum is the schedule of a Poisson fit. Each round steps on by a share of the last one's way, which grows until a
// step loses. The search goes in turns: some components are split, the wider model makes some rounds, the components
// that are most alike are joined, and the model settles.
type Momentum struct {
	Published
	// Spare is the number of components that a turn splits.
	Spare int
	// Tol is the least gain in score that counts.
	Tol float64
}

const (
	// n rounds into a streak the share is n/(n + momentumDelay), up to mostMomentum.
	momentumDelay, mostMomentum = 2, 0.9
	// A turn has so many rounds of each kind.
	wideRounds, narrowRounds = 12, 4
	// The search ends after mostTurns, or after mostIdleTurns in a row that each gain under payPerTol times the tolerance.
	mostTurns, mostIdleTurns, payPerTol = 5, 2, 10
)

// First implements Schedule.
func (s Momentum) First() Position {
	return Position{Search: Search{Active: s.Spare > 0, Mark: -math.MaxFloat64}}
}

// Next implements Schedule.
func (s Momentum) Next(at Position, trend converge.Trend) step.Plan {
	plan := step.Plan{Round: at.Round, Length: 1 + min(mostMomentum, float64(at.Streak)/float64(at.Streak+momentumDelay))}
	if !at.Search.Active && trend.Scored && math.Abs(trend.Gain) < s.Tol {
		plan.Length = 1
	}
	if at.Search.Active && at.Search.Age < wideRounds {
		plan.Spare = s.Spare
		plan.Joins = at.Search.Age == wideRounds-1
	}
	return plan
}

// After implements Schedule.
func (Momentum) After(at Position, made step.Plan, found step.Outcome) Position {
	at.count(made, found)
	at.Streak++
	if found.Overshot || made.Joins {
		at.Streak = 0
	}
	if at.Search.Active {
		at.Search.Age++
	}
	return at
}

// Settling implements Schedule.
func (Momentum) Settling(at Position) bool { return !at.Search.Active && !at.Extrapolated }

// Observe implements Schedule.
func (s Momentum) Observe(at Position, trend converge.Trend, _ bool) Position {
	const turn = wideRounds + narrowRounds
	search := &at.Search
	if !search.Active || search.Age < turn {
		return at
	}
	search.Age = 0
	search.Misses++
	if trend.Score > search.Mark+payPerTol*s.Tol {
		search.Misses = 0
		search.Mark = trend.Score
	}
	search.Active = search.Misses < mostIdleTurns && at.Round < mostTurns*turn
	return at
}
