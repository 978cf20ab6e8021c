package schedule

import (
	"math"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

// Tuned is the schedule with our additions to the papers, which docs/algorithms.md lists.
type Tuned struct {
	// Draws says how many rows a solve draws. Its zero value is for an exact method.
	Draws Draws
	// ExactFirst and ExactLast put an exact round before the sampled ones, and one after.
	ExactFirst, ExactLast bool
	// OpensByCells has the first round, in place of being exact, read only the fibers through some cells.
	OpensByCells bool
	// WarmsUp begins with few samples and long steps. That suits a dense tensor, where the noise
	// of a solve is a small share of the residual, however small that is.
	WarmsUp bool
	// Cycles gives the early sampled rounds long steps, with a short one before each usual check to take out their noise.
	Cycles bool
	// Extrapolates lets exact rounds step past their solution.
	Extrapolates bool
	// SampledLimit, if not 0, is the number of sampled rounds after which exact ones finish the run.
	SampledLimit float64
	// Spare is the number of spare columns while the search goes on.
	Spare int
	// DefersSearch leaves the search to the exact rounds that follow the sampled ones, where it is not lost in noise.
	DefersSearch bool
	// Precision is that of every round, or with linalg.Auto single for as long as that is good enough.
	Precision linalg.Precision
	// TargetFit is the one at which the run stops, or nil.
	TargetFit *float64
	// Tol is the least gain in fit that counts.
	Tol float64
}

// The tuning of sampled rounds.
const (
	// mostSearchRounds ends the search in time for the averaging, which begins after it.
	mostSearchRounds = 35
	// n rounds into the averaging, the step is dampingScale/(dampingDelay + n), between shortestStep and 1.
	dampingScale, dampingDelay, shortestStep = 30, 25, 0.2
	// The step of the warm-up grows by 1/warmUpGrowth a round, up to warmUpStep.
	warmUpGrowth, warmUpStep = 5, 1.6
	// Steps cycle for cyclingRounds, and as long as the search lasts, in rounds with the worth of cyclingDraws for each unknown.
	cyclingRounds, cyclingDraws = 15, 32
)

var cycleSteps = [...]float64{1.4, 1.5, 1.3, 1, 0.6}

// The tuning of exact rounds.
const (
	// A step goes up to mostBeyond past the solution, and nears that with this time constant in rounds.
	mostBeyond, beyondRounds = 0.8, 1.5
	// rateMargin keeps the step a little under the one that the rate of convergence allows.
	rateMargin = 0.9
)

// First implements Schedule.
func (s Tuned) First() Position {
	return Position{Search: Search{Active: s.Spare > 0 && (!s.DefersSearch || s.Draws.Usual == 0)}}
}

// Next implements Schedule.
func (s Tuned) Next(at Position, trend converge.Trend) step.Plan {
	plan := step.Plan{Round: at.Round, Length: s.extrapolatedStep(at, trend)}
	if s.Sampling(at) && (at.Round > 0 || !s.ExactFirst) {
		samples := s.Draws.count(at, trend, s.warmingUp(at))
		plan = step.Plan{
			Round: at.Round, Samples: samples, Length: s.sampledStep(at, samples),
			AllRowsIfFewer: true, NormIsPoor: at.NormIsPoor, Measures: s.Draws.measures(at),
		}
	}
	if s.Sampling(at) && at.Round == 0 && s.OpensByCells {
		plan = step.Plan{Samples: s.Draws.Usual, Length: 1, ByCells: true}
	}
	plan.Precision = s.precision(at, trend)
	return at.Search.shape(plan, s.Spare, trend)
}

// After implements Schedule.
func (s Tuned) After(at Position, made step.Plan, found step.Outcome) Position {
	at.count(made, found)
	at.NeedsDouble = at.NeedsDouble || found.IllConditioned && at.Round > settlingInRounds
	if made.Measures {
		at.noteDesignEffect(found.DesignEffect)
	}
	if at.Search.Active {
		at.Search = at.Search.after(made, found)
		at.SearchRounds = at.SampledRounds
	}
	return at
}

// Settling implements Schedule. On an easy problem long steps only swing about the solution, so the last is a plain one.
func (s Tuned) Settling(at Position) bool {
	return !at.Search.Active && !at.Extrapolated && !s.midCycle(at)
}

// Sampling implements Schedule.
func (s Tuned) Sampling(at Position) bool { return s.Draws.Usual > 0 && !at.Finishing }

// Closes implements Schedule.
func (s Tuned) Closes() bool { return s.ExactLast }

// LeavesAtTarget implements Schedule.
func (s Tuned) LeavesAtTarget() bool { return s.SampledLimit > 0 }

// Observe implements Schedule.
func (s Tuned) Observe(at Position, trend converge.Trend, stalled bool) Position {
	at.Search = at.Search.observe(trend, s.Tol)
	at.NeedsDouble = at.NeedsDouble || nearsRounding(trend)
	if !s.Sampling(at) || at.SampledRounds == 0 {
		return at
	}
	if at.SampledRounds >= mostSearchRounds {
		at.Search.Active = false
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
		at.Search = Search{Active: s.Spare > 0}
	}
	return at
}

func (s Tuned) warmingUp(at Position) bool { return s.WarmsUp && !at.WarmedUp }

func (s Tuned) cycling(at Position) bool {
	return s.Cycles && s.Sampling(at) && (at.Search.Active || at.SampledRounds < cyclingRounds)
}

func (s Tuned) midCycle(at Position) bool {
	return s.cycling(at) && at.SampledRounds%len(cycleSteps) != 0
}

// sampledStep shrinks as the run goes on, so that each factor becomes an average over many draws.
func (s Tuned) sampledStep(at Position, samples int) float64 {
	if s.warmingUp(at) {
		return min(warmUpStep, 1+float64(at.SampledRounds)/warmUpGrowth)
	}
	if worth := float64(samples) / max(1, at.DesignEffect); s.cycling(at) && at.Round > 0 && worth >= float64(cyclingDraws*s.Draws.Unknowns) {
		return cycleSteps[at.SampledRounds%len(cycleSteps)]
	}
	averaged := at.SampledRounds - max(at.WarmUpRounds, at.SearchRounds)
	return max(shortestStep, min(1, dampingScale/(dampingDelay+float64(averaged))))
}

// extrapolatedStep moves a factor past its exact solution, which about halves the rounds.
// The error is quadratic in one factor, so any step between 0 and 2 lowers it: the safeguard costs nothing.
func (s Tuned) extrapolatedStep(at Position, trend converge.Trend) float64 {
	if !s.Extrapolates || at.Round == 0 || trend.Scored && math.Abs(trend.Gain) < s.Tol {
		return 1
	}
	beyond := mostBeyond * (1 - math.Exp(-float64(at.ExactRounds)/beyondRounds))
	// Too long a step swings about the solution, and the drops then shrink by beyond² a round. So it follows their rate.
	if trend.Scored {
		beyond = min(beyond, rateMargin*math.Sqrt(trend.Rate))
	}
	return 1 + beyond
}
