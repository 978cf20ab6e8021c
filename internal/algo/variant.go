package algo

import (
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
)

// variant is all that tells a method as published, which --plain asks for, from the same method with our additions.
type variant interface {
	// samples picks the default number of rows per solve, and the most that a run may come to.
	samples(sizes sampleSizes) (usual, most int)
	// spare returns the number of a CP model's spare columns.
	spare(t *task) int
	// start completes the description of a start.
	start(t *task, spec initial.Spec) initial.Spec
	schedule(t *task) schedule.Schedule
	// core says how tucker-cp decomposes its core.
	core(nonneg bool, spare int) coreRounds
	// careful says that solves are guarded against rounding and unlucky draws, and that noisy checks which have fallen do not end a run.
	careful() bool
	// worthSampling is how many sampled rounds an exact one must cost for auto to sample.
	worthSampling(t *task) float64
	// afterSampling tells the user what follows the sampled rounds of auto.
	afterSampling() string
}

func variantOf(o Options) variant {
	if o.Plain {
		return published{}
	}
	return tuned{}
}

const (
	// A model has at least a spare column for so many of its own, but no fewer than leastSpare, and need have no more than ampleSpare.
	columnsPerSpare, leastSpare, ampleSpare = 10, 2, 9
	// A Poisson model splits at least one in so many of its components at a time.
	columnsPerSplit = 3
	// The paper gives the core of tucker-cp so many rounds. Tuned, it gets up to more, until they gain under coreTol.
	publishedCoreRounds, mostCoreRounds, coreTol = 25, 200, 1e-6
	// leastRoundsToClose is the least --iters that leaves room for a sampled round between two exact ones.
	leastRoundsToClose = 3
)

type published struct{}

func (published) samples(sizes sampleSizes) (usual, most int) {
	return sizes.published, sizes.published
}

func (published) spare(*task) int { return 0 }

func (published) start(t *task, spec initial.Spec) initial.Spec {
	if spec.Name == initial.Auto {
		spec.Name = t.method.publishedStart
	}
	return spec
}

func (published) schedule(t *task) schedule.Schedule {
	precision := linalg.Double
	if t.Precision == linalg.Single {
		precision = linalg.Single
	}
	return schedule.Published{Samples: t.mostSamples, Precision: precision}
}

func (published) core(bool, int) coreRounds {
	return coreRounds{schedule: schedule.Published{}, most: publishedCoreRounds}
}

func (published) careful() bool { return false }

func (published) worthSampling(*task) float64 { return worthSampling }

func (published) afterSampling() string { return "" }

type tuned struct{}

func (tuned) samples(sizes sampleSizes) (usual, most int) {
	return sizes.tuned, max(sizes.tuned, sizes.most)
}

// spare fills the last cache line of a row, since those columns cost no more gathering.
func (tuned) spare(t *task) int {
	rank := t.Rank[0]
	switch {
	case t.Spare != nil:
		return *t.Spare
	case t.family == counts:
		return kernel.Pad(rank+max(leastSpare, rank/columnsPerSplit)) - rank
	}
	return kernel.Pad(rank+min(ampleSpare, max(leastSpare, rank/columnsPerSpare))) - rank
}

func (tuned) start(t *task, spec initial.Spec) initial.Spec {
	spec.Noisy = true
	switch {
	case spec.Name != initial.Auto:
	case spec.Kind == model.KindTucker:
		spec.Name = t.method.publishedStart
	case t.x.Shape().MostlyFull():
		spec.Name = initial.Ordered
	case t.method.Sampled() && t.Method != Auto && (t.spare() == 0 || t.method.skipsOpening):
		// From noise most drawn fibers of a very sparse tensor are empty, unless an exact round and scouts lead the draws to them.
		spec.Name = initial.RRF
	default:
		spec.Name = initial.Noise
	}
	return spec
}

func (tuned) schedule(t *task) schedule.Schedule {
	if own := t.ownSchedule(); own != nil {
		return own
	}
	s := schedule.Tuned{
		Draws:      schedule.Draws{Usual: t.usualSamples, Fixed: t.Samples > 0, Unknowns: t.ranks[0], Order: t.x.Shape().Order()},
		ExactFirst: !t.method.skipsOpening,
		ExactLast:  t.Iters >= leastRoundsToClose,
		Tol:        t.Tol,
		TargetFit:  t.TargetFit,
	}
	if t.method.stateKind() == model.KindTucker {
		s.Draws.Unknowns = int(widest(t.ranks))
	} else {
		s.Spare = t.spare()
		s.Extrapolates = true
		s.Precision = t.precision()
		s.Draws.Most = t.mostSamples
		s.WarmsUp = t.x.Shape().MostlyFull() && !t.Constraints.Any(isBounded) && !t.method.absoluteNoise
		s.Cycles = !t.x.Shape().MostlyFull() && !t.method.absoluteNoise && !t.method.skipsOpening
	}
	if t.Method == Auto && t.family == ordinary {
		s.SampledLimit = t.sampledLimit()
		s.DefersSearch = t.exactIsDear()
		s.OpensByCells = t.exactIsDear() && t.Start == nil && !t.x.Shape().MostlyFull()
	}
	return s
}

func (tuned) core(nonneg bool, spare int) coreRounds {
	rounds := coreRounds{schedule: schedule.Tuned{Extrapolates: true, Spare: spare, Tol: coreTol}, most: mostCoreRounds, tol: coreTol}
	if nonneg {
		rounds.most = publishedCoreRounds // these work on the full factors
	}
	return rounds
}

func (tuned) careful() bool { return true }

// worthSampling is high for a saved model too, which is past the rounds that long steps speed up.
func (tuned) worthSampling(t *task) float64 {
	if t.Start != nil || t.x.Shape().MostlyFull() {
		return worthSampling
	}
	return worthCycling
}

func (tuned) afterSampling() string { return ", then exact rounds" }

func isBounded(c constraint.Mode) bool { return c.Nonneg }
