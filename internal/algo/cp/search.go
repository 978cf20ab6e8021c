package cp

import (
	"tensorcp/internal/algo/converge"
	"tensorcp/internal/linalg"
)

// search is the state of the search for a better local optimum. The search is a series of attempts. Each attempt disturbs the model, and
// lets it settle. The first check after an attempt compares the score with the best score of the earlier attempts, and the search ends
// after a few attempts in a row that gain too little. The driver keeps the best model, so an attempt that loses costs only time.
//
// The state is stored in checkpoints: a key may be added, but none renamed.
type search struct {
	// Age is the number of rounds that the present attempt has made.
	Age int `json:"age"`
	// Largest is the share of ‖X‖² that the largest candidate component explained after the last round.
	Largest float64 `json:"promise"`
	// AttemptEnded says that an attempt has ended since the last check.
	AttemptEnded bool `json:"swapped"`
	// Mark is the score after the last attempt that gained enough, and Misses counts the attempts since then.
	Mark   float64 `json:"mark"`
	Misses int     `json:"misses"`
}

// strategy is one way to disturb a model. Its methods are called in every round, also when the plan has no search.
type strategy interface {
	// before comes before the updates of a round, and after comes after them. Both may change the factors.
	before()
	after()
	// assess sees the trend at each check during the search, and may end the attempt. It returns the least gain in score for which a
	// attempt counts as a success, and the number of failed attempts in a row that ends the search.
	assess(trend converge.Trend) (leastGain float64, mostMisses int)
	// narrowed returns the factors of the answer if they are not simply the first Rank columns, and otherwise nil.
	narrowed() []linalg.Matrix
}

// Observe implements step.Solver.
func (s *Solver) Observe(trend converge.Trend) (searching bool) {
	leastGain, mostMisses := s.strategy.assess(trend)
	if s.search.AttemptEnded {
		s.search.AttemptEnded = false
		s.search.Misses++
		if trend.Score-s.search.Mark > leastGain {
			s.search.Misses, s.search.Mark = 0, trend.Score
		}
	}
	return s.search.Misses < mostMisses
}
