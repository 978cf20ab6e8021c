package cp

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
)

// UsualRounds is the default limit on the rounds of a run. Only a run whose rounds cost next to nothing has a higher default.
const UsualRounds = 100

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
	// HasRedrawn says that reseeding has drawn components anew, at the beginning of the present attempt.
	HasRedrawn bool `json:"redrawn,omitempty"`
	// OverFactored says that the search with spare columns has ended, and that reseeding has taken over.
	OverFactored bool `json:"over_factored"`
}

// strategy is one way to disturb a model. Its methods are called in every round, also when the plan has no search.
type strategy interface {
	// before comes before the updates of a round, and after comes after them. Both may change the factors.
	before()
	after()
	// assess sees the trend at each check during the search, and may end the attempt. It returns the least gain in score for which a
	// attempt counts as a success, and the number of failed attempts in a row that ends the search.
	assess(trend converge.Trend) (leastGain float64, mostMisses int)
	// narrowed returns the answer if it is not simply the first Rank columns, and otherwise nil.
	narrowed() *evaluate.Measured
}

// beginSearch sets up the strategies that suit the problem.
func (s *Solver) beginSearch() {
	s.reseeding = newReseeding(s)
	if algorithm := s.Terms[0].Algorithm().Under(s.Constraints, s.auxiliary != nil); algorithm.CarriesSpare() {
		s.overFactoring = algorithm.newStrategy(s)
	} else {
		s.search.Mark = -math.MaxFloat64
	}
}

// strategy returns the strategy that the search has come to.
func (s *Solver) strategy() strategy {
	if s.overFactoring == nil || s.search.OverFactored {
		return s.reseeding
	}
	return s.overFactoring
}

// Observe implements step.Solver.
func (s *Solver) Observe(trend converge.Trend) (searching bool) {
	leastGain, mostMisses := s.strategy().assess(trend)
	if s.search.AttemptEnded {
		s.search.AttemptEnded = false
		s.search.Misses++
		if trend.Score-s.search.Mark > leastGain {
			s.search.Misses, s.search.Mark = 0, trend.Score
		}
	}
	if s.search.Misses < mostMisses {
		return true
	}
	if s.strategy() == s.reseeding || s.Redrawn == 0 || s.plan.Sampled() {
		return false
	}
	// The model at hand becomes the first attempt of reseeding.
	s.search = search{OverFactored: true, Age: 1, Mark: -math.MaxFloat64}
	return true
}
