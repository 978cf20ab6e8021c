package algo

import (
	"math"
)

// This file holds the additions to the papers that concern the course of a run.
// None depends on --iters or on the clock, so a resumed run repeats an unbroken one.

// opens and closes report whether a sampled method makes an exact round first, and one last.
func (r *run) opens() bool  { return !r.Plain && !r.method.skipsOpening }
func (r *run) closes() bool { return !r.Plain && r.Iters > 2 }

// lastOrdinaryRound leaves room for the closing round within --iters.
func (r *run) lastOrdinaryRound() int {
	if r.method.Sampled() && !r.Finishing && r.closes() {
		return r.Iters - 1
	}
	return r.Iters
}

func (r *run) nextPlan() plan {
	p := plan{round: r.Round, step: 1}
	if r.method.Sampled() && !r.Finishing && (r.Round > 0 || !r.opens()) {
		p.samples, p.step = r.samplesAt(r.SampledRounds), r.dampedStep()
		return p
	}
	p.step = r.extrapolatedStep()
	return p
}

// samplesAt is the number of rows to draw after so many sampled rounds. Early rounds need fewer.
func (r *run) samplesAt(sampledRounds int) int {
	const doublings, roundsPerDoubling = 2, 5
	if r.Plain || r.Samples > 0 {
		return r.maxSamples
	}
	if r.dashing() {
		return max(min(r.maxSamples, 200), r.maxSamples/8)
	}
	unknowns := r.ranks[0]
	if len(r.ranks) > 1 {
		unknowns = int(widest(r.ranks))
	}
	return min(r.maxSamples, max(8*unknowns, r.maxSamples>>max(0, doublings-(sampledRounds-r.DashRounds)/roundsPerDoubling)))
}

// dampedStep shrinks as the run goes on, so that each factor becomes an average over many draws.
func (r *run) dampedStep() float64 {
	if r.Plain {
		return 1
	}
	if r.dashing() {
		return min(dashStep, 1+float64(r.SampledRounds)/5)
	}
	return max(0.2, min(1, 30/(25+float64(r.SampledRounds-r.DashRounds))))
}

// dashStep is the step of a dash.
const dashStep = 1.6

// dashing reports whether a CP run on a dense tensor is still in its dash: few samples and long
// steps. There the noise of a solve is a small share of the residual, however small that is.
func (r *run) dashing() bool {
	return !r.Plain && !r.Dashed && !r.Nonneg && !r.method.absoluteNoise && len(r.ranks) == 1 && r.x.Shape().MostlyFull()
}

// judgeDash ends the dash once a check gains less than the noise, which is about rank/samples of the squared residual.
func (r *run) judgeDash() {
	if r.dashing() && r.SampledRounds > 0 {
		noise := float64(r.ranks[0]) / float64(r.samplesAt(0)) * (1 - r.Score) * (1 - r.Score)
		r.DashRounds, r.Dashed = r.SampledRounds, r.Drop < noise
	}
}

// extrapolatedStep moves a factor past its exact solution, which about halves the rounds.
// The error is quadratic in one factor, so any step between 0 and 2 lowers it: the
// safeguard costs nothing. A non-negative factor cannot follow the line that far.
func (r *run) extrapolatedStep() float64 {
	if r.Plain || r.Nonneg || r.Round == 0 {
		return 1
	}
	beyond := 0.8 * (1 - math.Exp(-float64(r.ExactRounds)/1.5))
	// Too long a step swings about the solution, and the drops then shrink by beyond² a round. So it follows their pace.
	if r.Scored {
		beyond = min(beyond, 0.9*math.Sqrt(r.Pace))
	}
	return 1 + beyond
}

// checkSamples is the size of the sample behind a run's estimated fits.
func (r *run) checkSamples() int {
	if r.x.Shape().MostlyFull() {
		return 1 << 14
	}
	return 1 << 18
}

// estimates reports whether checks between sampled rounds are estimated: when an exact one would cost far more.
func (r *run) estimates() bool {
	return r.Fit == FitEstimate || r.Fit == FitAuto && r.x.Stored() > 32*r.checkSamples() && r.x.Stored() > 4<<20
}
