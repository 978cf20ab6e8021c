package schedule

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
)

// Renewing is Tuned for exact rounds that carry no spare columns. When they level off, a round begins by drawing the
// weakest component anew, and if that did not pay, all of them. The driver keeps the best model.
type Renewing struct{ Tuned }

const (
	// A turn ends after leastTurnRounds, once a round gains under levelShare of what the score lacks.
	// It pays if it gains turnShare of that on the best before it. A score that lacks under leastLack needs none.
	leastTurnRounds, levelShare, turnShare, leastLack = 8, 2e-4, 3e-3, 1e-3
	// The search ends after mostIdleRenewals in a row that do not pay, and at lastRenewal, which leaves the last one time to settle.
	mostIdleRenewals, lastRenewal = 2, 65
)

// First implements Schedule.
func (Renewing) First() Position {
	return Position{Search: Search{Active: true, Mark: -math.MaxFloat64}}
}

// Next implements Schedule.
func (s Renewing) Next(at Position, trend converge.Trend) step.Plan {
	if at.Search.Active && at.Search.Age == 0 && at.Round > 0 {
		return step.Plan{Round: at.Round, Length: 1, Renews: true, RenewsAll: at.Search.Misses > 0}
	}
	at.Search = Search{}
	return s.Tuned.Next(at, trend)
}

// After implements Schedule.
func (Renewing) After(at Position, made step.Plan, found step.Outcome) Position {
	at.count(made, found)
	at.Search.Age++
	if made.Renews {
		at.ExactRounds = 0
	}
	return at
}

// Observe implements Schedule.
func (Renewing) Observe(at Position, trend converge.Trend, _ bool) Position {
	search, lack := &at.Search, 1-trend.Score
	if search.Active && search.Age >= leastTurnRounds && math.Abs(trend.Gain) < levelShare*lack {
		search.Age = 0
		search.Misses++
		if trend.Score > search.Mark+turnShare*lack {
			search.Misses = 0
			search.Mark = trend.Score
		}
	}
	search.Active = search.Active && search.Misses < mostIdleRenewals && at.Round <= lastRenewal && lack > leastLack
	return at
}
