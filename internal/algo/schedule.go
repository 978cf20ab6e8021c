package algo

import (
	"math"
	"slices"
)

// This file holds the additions to the papers that concern the course of a run.
// None depends on --iters or on the clock, so a resumed run repeats an unbroken one.

const (
	// Exact rounds sum fibers in float32 only on tensors of at least narrowEntries,
	// and only while the fit is under narrowestFit and gains more than narrowestGain:
	// far from where seven digits would show.
	narrowEntries = 4 << 20
	narrowestFit  = 0.9
	narrowestGain = 1e-6
	// narrowOrder is the highest order at which products of factors stay well inside float32's range.
	narrowOrder = 4
)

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
	if !r.Plain {
		shape := r.x.Shape()
		p.narrow = !r.Wide && shape.NNZ >= narrowEntries && shape.Order() <= narrowOrder && !shape.MostlyFull() && r.method.stateKind() == "cp" && tune("NARROW", 1) > 0
		p.step = r.extrapolatedStep()
	}
	return p
}

// samplesAt is the number of rows to draw after so many sampled rounds. Early rounds need few.
func (r *run) samplesAt(sampledRounds int) int {
	if r.Plain || r.Samples > 0 {
		return r.maxSamples
	}
	least := slices.Max(r.ranks)
	if len(r.ranks) > 1 {
		least = int(widest(r.ranks))
	}
	first := max(r.maxSamples/int(tune("J0", 16)), min(r.maxSamples, 16*least))
	return min(r.maxSamples, first<<min(16, max(0, sampledRounds)/int(tune("JGROW", 5))))
}

// dampedStep shrinks as the run goes on, so that each factor becomes an average over many draws.
func (r *run) dampedStep() float64 {
	if r.Plain {
		return 1
	}
	return max(tune("DMIN", 0.2), min(1, tune("DA", 15)/(tune("DB", 15)+float64(r.SampledRounds))))
}

// extrapolatedStep moves a factor past its exact solution. The error is quadratic
// in one factor, so any step between 0 and 2 lowers it: the safeguard costs nothing.
func (r *run) extrapolatedStep() float64 {
	if r.Nonneg || r.Round == 0 {
		return 1
	}
	return 1 + tune("W", 0.7)*(1-math.Exp(-float64(r.ExactRounds)/tune("WT", 3)))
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
