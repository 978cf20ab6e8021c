// Package schedule plans rounds: whether a round is exact or sampled, how many rows it draws, how long its step is, and in what
// precision it runs. A plan depends only on the position of the run and on its scores, never on the clock, so a resumed run repeats an unbroken one.
package schedule

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

// Schedule plans the rounds of a run. With only Draws and Precision set, it is the schedule of the papers, in which every round
// is like the first. The other fields are our additions, which docs/algorithms.md explains.
type Schedule struct {
	// Draws says how many rows a solve draws. Its zero value is for an exact method.
	Draws Draws
	// ExactFirst puts an exact round before the sampled rounds, and ExactLast puts one after them.
	ExactFirst, ExactLast bool
	// OpensByCells overrides ExactFirst. The first round then reads only the fibers through Draws.Usual picked cells, and has the step length 1.
	OpensByCells bool
	// Damps shortens the steps of the late sampled rounds, so that each factor becomes an average over many draws.
	Damps bool
	// WarmsUp begins with few samples and long steps. That suits a dense tensor, where the noise
	// of a solve is a small share of the residual, however small the residual is.
	WarmsUp bool
	// Cycles gives the early sampled rounds a cycle of long steps, and a short step before each check to take out their noise.
	Cycles bool
	// Extrapolates lets exact rounds step past their solution. Momentum makes the step length grow from round to round.
	// Such a step can raise the loss, and the solver then sets Outcome.ResetExtrapolation.
	Extrapolates, Momentum bool
	// SampledLimit, if it is not 0, is the number of sampled rounds after which exact rounds finish the run.
	SampledLimit float64
	// Searches says that the run searches for a better optimum. DefersSearch leaves the search to the exact rounds that
	// follow the sampled rounds, where its gains are not lost in noise.
	Searches, DefersSearch bool
	// Reseeds says that the search ends with attempts that draw components anew, of which the last may lie far under the best model.
	Reseeds bool
	// GaussNewtonFrom is nil if the run makes no Gauss-Newton steps. Otherwise its exact rounds go over to them once a check has
	// reached that score, except while the search carries spare columns.
	GaussNewtonFrom *float64
	// Precision is the precision of every round. With linalg.Auto, rounds are in single precision for as long as that is good enough.
	Precision linalg.Precision
	// TargetFit is the fit at which the run stops, or nil.
	TargetFit *float64
	// Tol is the least gain in score that counts.
	Tol float64
}

// The tuning of sampled rounds.
const (
	// The search ends after mostSearchRounds, in time for the short steps that average the noise away.
	mostSearchRounds = 35
	// n rounds after the search and the warm-up, the step is dampingScale/(dampingDelay + n), between shortestStep and 1.
	dampingScale, dampingDelay, shortestStep = 30, 25, 0.2
	// The step of the warm-up grows by 1/warmUpGrowth in each round, up to warmUpStep.
	warmUpGrowth, warmUpStep = 5, 1.6
	// Steps cycle for cyclingRounds, and as long as the search lasts, if the draws are worth cyclingDraws exact draws for each unknown.
	cyclingRounds, cyclingDraws = 15, 32
)

var cycleSteps = [...]float64{1.4, 1.5, 1.3, 1, 0.6}

// The tuning of exact rounds.
const (
	// A step goes past the solution by up to the share mostBeyond, and nears that share with the time constant beyondRounds.
	mostBeyond, beyondRounds = 0.8, 1.5
	// Gauss-Newton steps begin when roundsBeforeGaussNewton rounds of ALS have brought a start near the data.
	roundsBeforeGaussNewton = 5
	// rateMargin keeps the step a little shorter than the rate of convergence would allow.
	rateMargin = 0.9
	// With momentum, the share is n/(n + momentumDelay) n rounds after the last round that raised the loss, up to mostMomentum.
	momentumDelay, mostMomentum = 2, 0.9
)

// First returns the position before any round.
func (s Schedule) First() Position {
	return Position{Searching: s.Searches && (!s.DefersSearch || s.Draws.Usual == 0)}
}

// Next returns the plan of the round at a position.
func (s Schedule) Next(at Position, trend converge.Trend) step.Plan {
	plan := step.Plan{Round: at.Round, Precision: s.precision(at, trend), Search: at.Searching, Trend: trend}
	switch {
	case s.Sampling(at) && at.Round == 0 && s.OpensByCells:
		plan.Samples, plan.Length = s.Draws.Usual, 1
	case s.Sampling(at) && (at.Round > 0 || !s.ExactFirst):
		plan.Samples = s.Draws.count(at, trend, s.warmingUp(at))
		plan.Length = s.sampledStep(at, plan.Samples)
	case at.GaussNewton && !s.Sampling(at) && !at.Wide && at.ExactRounds >= roundsBeforeGaussNewton:
		plan.GaussNewton, plan.Length, plan.Precision = true, 1, linalg.Double
	default:
		plan.Length = s.extrapolatedStep(at, trend)
	}
	return plan
}

// After returns the position that a round leads to.
func (s Schedule) After(at Position, made step.Plan, found step.Outcome) Position {
	at.count(made, found)
	at.NeedsDouble = at.NeedsDouble || found.IllConditioned && at.Round > settlingInRounds
	if at.Searching {
		at.SearchRounds = at.SampledRounds
	}
	return at
}

// Settling reports whether a small gain of the last round would show that the run has converged.
// On an easy problem long steps only swing about the solution, so a run ends with a plain step.
// A run that has Gauss-Newton steps ends with one after which it may have converged.
func (s Schedule) Settling(at Position) bool {
	return !at.Searching && !at.Extrapolated && !at.Growing && !s.midCycle(at) && (!at.GaussNewton || s.Sampling(at) || at.MayHaveConverged)
}

// Sampling reports whether the run is among its sampled rounds, whose checks are noisy.
func (s Schedule) Sampling(at Position) bool { return s.Draws.Usual > 0 && !at.Finishing }

// Observe returns the position after a check, which may end a phase of the run. stalled says that noisy checks have stopped gaining.
func (s Schedule) Observe(at Position, trend converge.Trend, stalled bool) Position {
	at.NeedsDouble = at.NeedsDouble || nearsRounding(trend)
	at.GaussNewton = at.GaussNewton || s.GaussNewtonFrom != nil && trend.Score >= *s.GaussNewtonFrom
	if !s.Sampling(at) || at.SampledRounds == 0 {
		return at
	}
	if at.SampledRounds >= mostSearchRounds {
		at.Searching = false
	}
	if s.warmingUp(at) {
		// The warm-up ends once a check gains less than the noise, about unknowns/samples of the squared residual.
		noise := float64(s.Draws.Unknowns) / float64(at.Samples) * (1 - trend.Score) * (1 - trend.Score)
		at.WarmUpRounds = at.SampledRounds
		at.WarmedUp = trend.Drop < noise
	}
	nearTarget := s.TargetFit != nil && trend.Score >= *s.TargetFit
	if s.SampledLimit > 0 && (stalled || nearTarget || float64(at.SampledRounds) >= s.SampledLimit) {
		at.Finishing = true
		at.Searching = s.Searches
	}
	return at
}

func (s Schedule) warmingUp(at Position) bool { return s.WarmsUp && !at.WarmedUp }

func (s Schedule) cycling(at Position) bool {
	return s.Cycles && s.Sampling(at) && (at.Searching || at.SampledRounds < cyclingRounds)
}

func (s Schedule) midCycle(at Position) bool {
	return s.cycling(at) && at.SampledRounds%len(cycleSteps) != 0
}

// sampledStep returns the step of a sampled round that draws that number of rows.
func (s Schedule) sampledStep(at Position, samples int) float64 {
	if !s.Damps {
		return 1
	}
	if s.warmingUp(at) {
		return min(warmUpStep, 1+float64(at.SampledRounds)/warmUpGrowth)
	}
	if worth := float64(samples) / max(1, at.DesignEffect); s.cycling(at) && at.Round > 0 && worth >= float64(cyclingDraws*s.Draws.Unknowns) {
		return cycleSteps[at.SampledRounds%len(cycleSteps)]
	}
	averaged := at.SampledRounds - max(at.WarmUpRounds, at.SearchRounds)
	return max(shortestStep, min(1, dampingScale/(dampingDelay+float64(averaged))))
}

// extrapolatedStep returns the step of an exact round. A step past the solution about halves the number of rounds. The squared
// residual is quadratic in one factor, so any step between 0 and 2 lowers it, and no safeguard is needed.
func (s Schedule) extrapolatedStep(at Position, trend converge.Trend) float64 {
	if !s.Extrapolates || at.Round == 0 || trend.Scored && math.Abs(trend.Gain) < s.Tol && !at.Growing {
		return 1
	}
	if s.Momentum {
		return 1 + min(mostMomentum, float64(at.ExactRounds)/float64(at.ExactRounds+momentumDelay))
	}
	beyond := mostBeyond * (1 - math.Exp(-float64(at.ExactRounds)/beyondRounds))
	// Too long a step swings about the solution, and the residual's drops then shrink by beyond² in each round. So the step follows their rate.
	if trend.Scored {
		beyond = min(beyond, rateMargin*math.Sqrt(trend.Rate))
	}
	return 1 + beyond
}
