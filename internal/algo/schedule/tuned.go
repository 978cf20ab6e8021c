package schedule

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
)

// Tuned is the schedule with our additions to the papers, which docs/methods.md lists.
type Tuned struct {
	// MostSamples is the most rows per solve, or 0 for an exact method. With FixedSamples every round draws that many.
	MostSamples  int
	FixedSamples bool
	// Unknowns is the number of unknowns in a row of a solve.
	Unknowns int
	// ExactFirst and ExactLast put an exact round before the sampled ones, and one after.
	ExactFirst, ExactLast bool
	// WarmsUp begins with few samples and long steps. That suits a dense tensor, where the noise
	// of a solve is a small share of the residual, however small that is.
	WarmsUp bool
	// Extrapolates lets exact rounds step past their solution.
	Extrapolates bool
	// SampledLimit, if not 0, is the number of sampled rounds after which exact ones finish the run.
	SampledLimit float64
}

// The tuning of sampled rounds.
const (
	// The samples double so many times on their way to the most, once in so many rounds.
	doublings, roundsPerDoubling = 2, 5
	// leastSamplesPerUnknown keeps the early solves well determined.
	leastSamplesPerUnknown = 8
	// After n sampled rounds the step is dampingScale/(dampingDelay + n), between shortestStep and 1.
	dampingScale, dampingDelay, shortestStep = 30, 25, 0.2
	// The warm-up draws one in warmUpDivisor of the most samples, and at least leastWarmUpSamples.
	warmUpDivisor, leastWarmUpSamples = 8, 200
	// Its step grows by 1/warmUpGrowth a round, up to warmUpStep.
	warmUpGrowth, warmUpStep = 5, 1.6
)

// The tuning of exact rounds.
const (
	// A step goes up to mostBeyond past the solution, and nears that with this time constant in rounds.
	mostBeyond, beyondRounds = 0.8, 1.5
	// rateMargin keeps the step a little under the one that the rate of convergence allows.
	rateMargin = 0.9
)

// Next implements Schedule.
func (s Tuned) Next(at Position, trend converge.Trend) step.Plan {
	if s.Sampling(at) && (at.Round > 0 || !s.ExactFirst) {
		return s.SampledPlan(at)
	}
	return step.Plan{Round: at.Round, Length: s.extrapolatedStep(at, trend)}
}

// Sampling implements Schedule.
func (s Tuned) Sampling(at Position) bool { return s.MostSamples > 0 && !at.Finishing }

// SampledPlan implements Schedule.
func (s Tuned) SampledPlan(at Position) step.Plan {
	return step.Plan{Round: at.Round, Samples: s.samples(at), Length: s.dampedStep(at), AllRowsIfFewer: true}
}

// Closes implements Schedule.
func (s Tuned) Closes() bool { return s.ExactLast }

// Observe implements Schedule.
func (s Tuned) Observe(at Position, trend converge.Trend, stalled bool) Position {
	if at.SampledRounds == 0 {
		return at
	}
	if s.warmingUp(at) {
		// The warm-up ends once a check gains less than the noise, about unknowns/samples of the squared residual.
		noise := float64(s.Unknowns) / float64(s.samples(at)) * (1 - trend.Score) * (1 - trend.Score)
		at.WarmUpRounds = at.SampledRounds
		at.WarmedUp = trend.Drop < noise
	}
	if s.SampledLimit > 0 && (stalled || float64(at.SampledRounds) >= s.SampledLimit) {
		at.Finishing = true
	}
	return at
}

func (s Tuned) warmingUp(at Position) bool { return s.WarmsUp && !at.WarmedUp }

// samples grows as the run goes on, since early rounds need few.
func (s Tuned) samples(at Position) int {
	if s.FixedSamples {
		return s.MostSamples
	}
	if s.warmingUp(at) {
		return max(min(s.MostSamples, leastWarmUpSamples), s.MostSamples/warmUpDivisor)
	}
	halvings := max(0, doublings-(at.SampledRounds-at.WarmUpRounds)/roundsPerDoubling)
	return min(s.MostSamples, max(leastSamplesPerUnknown*s.Unknowns, s.MostSamples>>halvings))
}

// dampedStep shrinks as the run goes on, so that each factor becomes an average over many draws.
func (s Tuned) dampedStep(at Position) float64 {
	if s.warmingUp(at) {
		return min(warmUpStep, 1+float64(at.SampledRounds)/warmUpGrowth)
	}
	return max(shortestStep, min(1, dampingScale/(dampingDelay+float64(at.SampledRounds-at.WarmUpRounds))))
}

// extrapolatedStep moves a factor past its exact solution, which about halves the rounds.
// The error is quadratic in one factor, so any step between 0 and 2 lowers it: the safeguard costs nothing.
func (s Tuned) extrapolatedStep(at Position, trend converge.Trend) float64 {
	if !s.Extrapolates || at.Round == 0 {
		return 1
	}
	beyond := mostBeyond * (1 - math.Exp(-float64(at.ExactRounds)/beyondRounds))
	// Too long a step swings about the solution, and the drops then shrink by beyond² a round. So it follows their rate.
	if trend.Scored {
		beyond = min(beyond, rateMargin*math.Sqrt(trend.Rate))
	}
	return 1 + beyond
}
