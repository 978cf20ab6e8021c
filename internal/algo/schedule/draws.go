package schedule

import (
	"math"

	"tensorcp/internal/algo/converge"
)

// Draws chooses the number of rows that a solve draws.
//
// A solve for R unknowns a row, from J draws by exact leverage, adds about R/J of itself to the squared residual.
// Another sampler adds D times that, D being its design effect, which the rounds measure from their own draws.
type Draws struct {
	// Usual is what the method draws in its late rounds, but for what follows.
	Usual int
	// Fixed makes every round draw that many.
	Fixed bool
	// Most, if not 0, has the number follow the noise: fewer than Usual where the fit is high, and up to Most for a poor sampler.
	Most int
	// Unknowns is the number of unknowns in a row of a solve, and Order that of the solves in a round.
	Unknowns, Order int
}

const (
	// noiseShare is what the noise of a round may cost, before the averaging removes most of it.
	noiseShare = 0.01
	// The samples double so many times on their way to the most, once in so many rounds.
	doublings, roundsPerDoubling = 2, 5
	// leastSamplesPerUnknown keeps the early solves well determined.
	leastSamplesPerUnknown = 8
	// The warm-up draws one in warmUpDivisor of the usual samples, and at least leastWarmUpSamples.
	warmUpDivisor, leastWarmUpSamples = 8, 200
	// The design effect is measured in each of the first designMemory rounds and then once in measureEvery, and averaged over as many.
	designMemory, measureEvery = 3, 4
	// poorDesign is the design effect from which an exact draw is cheaper than its worth in draws by norm.
	poorDesign = 8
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
	return min(late, max(leastSamplesPerUnknown*d.Unknowns, late>>halvings))
}

// enough returns the number of draws at which a round's noise costs noiseShare of the fit, or of what a high fit lacks.
// Time grows with the draws as noise falls, so the best trade for a poor sampler is at the root of its design effect.
func (d Draws) enough(fit, designEffect float64) int {
	fit = max(fit, noiseShare)
	lossPerNoise := max(1, (1-fit)/fit) / 2
	exact := min(float64(d.Usual), float64(d.Order*d.Unknowns)*lossPerNoise/noiseShare)
	return int(min(float64(d.Most), exact*math.Sqrt(max(1, designEffect))))
}

func (d Draws) measures(at Position) bool {
	return d.Most > 0 && (at.SampledRounds < designMemory || at.SampledRounds%measureEvery == 0)
}

func (p *Position) noteDesignEffect(measured float64) {
	if p.DesignEffect == 0 {
		p.DesignEffect = measured
	}
	p.DesignEffect += (measured - p.DesignEffect) / float64(min(designMemory, p.SampledRounds))
	if p.SampledRounds > designMemory && p.DesignEffect > poorDesign {
		p.NormIsPoor = true
	}
}
