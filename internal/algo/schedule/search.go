package schedule

import (
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
)

const (
	// scoutingRounds is how many power steps bring a scout near a component. After staleRounds it is given up.
	scoutingRounds, staleRounds = 2, 6
	// A swap sets the model back a little, so it waits until a scout holds so many times what a plain round gains.
	promiseMargin = 3
	// The search ends after mostMisses swaps that together gain under payShare of the fit, or of what a high fit lacks.
	mostMisses, payShare = 3, 3e-3
)

// Search is how far the search for missed components has come. Spare columns scout for some rounds, join the
// model for one, and begin anew. The zero value is no search.
type Search struct {
	Active bool `json:"active"`
	// Age is the number of rounds that the present scouts have made, and Promise what the best of them holds: see step.Outcome.
	Age     int     `json:"age"`
	Promise float64 `json:"promise"`
	// Swapped says that scouts have had their turn since the last check.
	Swapped bool `json:"swapped"`
	// Mark is the score when the search last paid, and Misses counts the turns since.
	Mark   float64 `json:"mark"`
	Misses int     `json:"misses"`
}

// shape adds the search to a plan.
func (search Search) shape(p step.Plan, spare int, trend converge.Trend) step.Plan {
	if !search.Active {
		return p
	}
	p.Spare = spare
	p.Joins = search.Age >= scoutingRounds && (p.Sampled() || search.Promise > promiseMargin*trend.Drop)
	// Scouts that wait for long may have settled on an error that the model has since mended.
	p.Renews = !p.Joins && search.Age >= staleRounds
	p.Probes = p.Sampled() && (search.Age == 0 || p.Joins)
	return p
}

// after returns the state of the search after a round.
func (search Search) after(made step.Plan, found step.Outcome) Search {
	if made.Joins || made.Renews {
		search.Age = 0
		search.Swapped = true
	}
	if !found.Swapped {
		search.Age++
	}
	search.Promise = found.Promise
	return search
}

// observe returns the state of the search after a check.
func (search Search) observe(trend converge.Trend, tol float64) Search {
	if !search.Active {
		return search
	}
	if search.Swapped {
		search.Swapped = false
		search.Misses++
		if trend.Score-search.Mark > max(tol, payShare*min(trend.Score, 1-trend.Score)) {
			search.Misses = 0
			search.Mark = trend.Score
		}
	}
	search.Active = search.Misses < mostMisses && 1-trend.Score > tol
	return search
}
