package schedule

import (
	"math"

	"tensorcp/internal/algo/converge"
)

// Draws chooses the number of rows that a solve draws.
//
// A solve for R unknowns in each row, from J draws by exact leverage scores, raises the squared residual by about the share R/J.
// Another sampler raises it by D·R/J, where D is the sampler's design effect, which the rounds measure from their own draws.
type Draws struct {
	// Usual is the number that the method draws in its late rounds, unless Most changes it.
	Usual int
	// Fixed makes every round draw Usual.
	Fixed bool
	// Hurries makes the early rounds double their draws in every round.
	Hurries bool
	// Most, if it is not 0, lets the number follow the noise: it is under Usual where the fit is high, and up to Most for a poor sampler.
	Most int
	// Unknowns is the number of unknowns in a row of a solve, and Order is the number of solves in a round.
	Unknowns, Order int
}

const (
	// The sampling noise of one round may cost the share noiseShare of the fit. Short steps later average most of it away.
	noiseShare = 0.01
	// The early rounds draw fewer rows. Their number doubles once in roundsPerDoubling rounds, and does so doublings times.
	doublings, roundsPerDoubling = 2, 5
	// leastSamplesPerUnknown keeps the early solves well determined.
	leastSamplesPerUnknown = 8
	// The warm-up draws the usual number divided by warmUpDivisor, and at least leastWarmUpSamples.
	warmUpDivisor, leastWarmUpSamples = 8, 200
)

func (d Draws) count(at Position, trend converge.Trend, warmingUp bool) int {
	if d.Fixed {
		return d.Usual
	}
	if warmingUp {
		return max(min(d.Usual, leastWarmUpSamples), d.Usual/warmUpDivisor)
	}
	late := d.Usual
	if d.Most > 0 {
		late = d.enough(trend.Score, at.DesignEffect)
	}
	halvings := max(0, doublings-(at.SampledRounds-at.WarmUpRounds)/roundsPerDoubling)
	if d.Hurries {
		halvings = max(0, doublings-at.SampledRounds)
	}
	return min(late, max(leastSamplesPerUnknown*d.Unknowns, late>>halvings))
}

// enough returns the number of draws at which a round's noise lowers the fit by noiseShare·min(fit, 1 − fit).
// More draws cost time in proportion, so a poor sampler's best trade is to multiply its draws by the square root of its design effect.
func (d Draws) enough(fit, designEffect float64) int {
	fit = max(fit, noiseShare)
	lossPerNoise := max(1, (1-fit)/fit) / 2
	exact := min(float64(d.Usual), float64(d.Order*d.Unknowns)*lossPerNoise/noiseShare)
	return int(min(float64(d.Most), exact*math.Sqrt(max(1, designEffect))))
}

// Fewest returns the number of rows that the first sampled round draws, for draws that do not follow the noise.
func (d Draws) Fewest() int { return d.count(Position{}, converge.Trend{}, false) }
