// Package converge has the stopping rules. They see only scores, never a model, a tensor or the clock.
package converge

import "math"

// The fields of Trend and Plateau are stored in checkpoints: a key may be added, but none renamed.

// Trend is how the scores of a run's checks rise. A score is a fit, less any penalty.
type Trend struct {
	// Scored says that there has been a check. Score is the score of the last check, and Gain is its rise over the check before.
	Scored bool    `json:"scored"`
	Score  float64 `json:"score"`
	Gain   float64 `json:"gain"`
	// Drop is the last fall of the squared relative residual.
	Drop float64 `json:"drop"`
	// Rate is the rate of linear convergence: a running mean of the ratio of each drop to the one before.
	Rate float64 `json:"pace"`
}

const (
	// Rate averages over about rateMemory checks.
	rateMemory = 4
	// For slowStartRounds, a run from a random start may gain next to nothing, as long as each round gains more than the last.
	slowStartRounds = 5
	// The scores of equally good models differ by up to doubleRounding, or in single precision by up to singleRounding.
	// A run is in single precision only if its tolerance is tolPerRounding times its rounding.
	doubleRounding, singleRounding, tolPerRounding = 2e-9, 1e-7, 100
	// CloseTol takes the relative residual to be at least leastResidual.
	leastResidual = 1e-3
	// Sampling noise may lower a score by the share noiseShare of the best score.
	noiseShare = 0.03
)

// With returns the trend after one more check.
func (t Trend) With(score float64) Trend {
	next := Trend{Scored: true, Score: score, Gain: score, Rate: 1}
	if t.Scored {
		next.Gain = score - t.Score
		next.Rate = t.Rate
	}
	next.Drop = next.Gain * (2 - 2*score + next.Gain)
	if t.Scored && t.Drop > 0 {
		next.Rate += (max(0, min(1, next.Drop/t.Drop)) - t.Rate) / rateMemory
	}
	return next
}

// Plateau is the best score of a run, and how long the scores have not risen above it.
type Plateau struct {
	BestScore float64 `json:"best_score"`
	// Stalls counts the latest checks without gain.
	Stalls int `json:"stalls"`
	// Returned says that exact rounds have settled under the best score, and have gone back to its model.
	Returned bool `json:"returned"`
}

// ForgetBest makes the next score the best, whatever it is.
func (p *Plateau) ForgetBest() { p.BestScore = -math.MaxFloat64 }

// Converger says which model of a run is the best, and when more rounds would gain nothing.
type Converger struct {
	// Tol is the least gain that counts. With 0 a run never converges.
	Tol float64
	// Patience is how many noisy checks in a row may fail to gain.
	Patience int
	// WarmStart says that the run began from a saved model.
	WarmStart bool
	// AwaitsRecovery keeps a sampled run going while its scores lie far under its best score, though they do not gain.
	AwaitsRecovery bool
}

// Settled reports whether the exact round of that number, which took the trend from before to now, ends the run.
func (c Converger) Settled(before, now Trend, round int) bool {
	gathersSpeed := !c.WarmStart && round <= slowStartRounds && now.Gain > before.Gain
	return c.Tol > 0 && before.Scored && now.Gain < c.Tol && !c.Fell(before.Score, now.Score) && !gathersSpeed
}

// SettledClosely is the further test of a round that converges quickly, as one with a Gauss-Newton step does.
func (c Converger) SettledClosely(now Trend) bool { return now.Gain < CloseTol(c.Tol, now.Score) }

// CloseTol multiplies a tolerance by the relative residual, 1 − score, since the closer a fit is, the less a weak component adds to it.
func CloseTol(tol, score float64) float64 { return tol * min(1, max(leastResidual, 1-score)) }

// Fell reports whether an exact score lies under an earlier one by more than rounding, in either precision, can explain.
func (c Converger) Fell(from, to float64) bool {
	return from-to > min(singleRounding, max(doubleRounding, c.Tol/tolPerRounding))
}

// Observe adds a check to the plateau, and reports whether the check's model is the best so far. first marks a run's first check.
func (c Converger) Observe(p *Plateau, first bool, score float64) (best bool) {
	best = first || score > p.BestScore
	p.Stalls++
	if first || best && score-p.BestScore >= c.Tol {
		p.Stalls = 0
	}
	if best {
		p.BestScore = score
	}
	return best
}

// Stalled reports whether sampled rounds, whose last check had that score, have stopped gaining.
func (c Converger) Stalled(p Plateau, score float64) bool {
	fallen := c.AwaitsRecovery && p.BestScore-score > noiseShare*math.Abs(p.BestScore)
	return c.Tol > 0 && p.Stalls >= c.Patience && !fallen
}
