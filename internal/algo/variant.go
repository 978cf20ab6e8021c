package algo

import (
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/model"
)

// variant is all that tells a method as published, which --plain asks for, from the same method with our additions.
type variant interface {
	// samples picks the default number of rows per solve.
	samples(sizes sampleSizes) int
	// start completes the description of a start.
	start(t *task, spec initial.Spec) initial.Spec
	schedule(t *task) schedule.Schedule
	// core says how tucker-cp decomposes its core.
	core(nonneg bool) coreRounds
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
	// thinSlice is the mean number of nonzeros in a slice under which a tensor counts as very sparse.
	thinSlice = 32
	// The paper gives the core of tucker-cp so many rounds. Tuned, it gets up to more, until they gain under coreTol.
	publishedCoreRounds, mostCoreRounds, coreTol = 25, 200, 1e-6
	// leastRoundsToClose is the least --iters that leaves room for a sampled round between two exact ones.
	leastRoundsToClose = 3
)

type published struct{}

func (published) samples(sizes sampleSizes) int { return sizes.published }

func (published) start(t *task, spec initial.Spec) initial.Spec {
	if spec.Name == initial.Auto {
		spec.Name = t.method.publishedStart
	}
	return spec
}

func (published) schedule(t *task) schedule.Schedule {
	return schedule.Published{Samples: t.mostSamples}
}

func (published) core(bool) coreRounds {
	return coreRounds{schedule: schedule.Published{}, most: publishedCoreRounds}
}

func (published) afterSampling() string { return "" }

type tuned struct{}

func (tuned) samples(sizes sampleSizes) int { return sizes.tuned }

func (tuned) start(t *task, spec initial.Spec) initial.Spec {
	spec.Noisy = true
	shape := t.x.Shape()
	switch {
	case spec.Name != initial.Auto:
	case spec.Kind == model.KindTucker:
		spec.Name = t.method.publishedStart
	case t.method.Sampled() && t.Method != Auto:
		spec.Name = initial.RRF
	case shape.NNZ < thinSlice*shape.TotalRows():
		// Such a tensor has many poor local optima, and passes over it cost little.
		spec.Name = initial.HOSVD
	default:
		spec.Name = initial.Random
	}
	return spec
}

func (tuned) schedule(t *task) schedule.Schedule {
	s := schedule.Tuned{
		MostSamples:  t.mostSamples,
		FixedSamples: t.Samples > 0,
		Unknowns:     t.ranks[0],
		ExactFirst:   !t.method.skipsOpening,
		ExactLast:    t.Iters >= leastRoundsToClose,
		// A non-negative factor cannot follow the line past its solution.
		Extrapolates: !t.Nonneg,
	}
	if t.method.stateKind() == model.KindTucker {
		s.Unknowns = int(widest(t.ranks))
	} else {
		s.WarmsUp = t.x.Shape().MostlyFull() && !t.Nonneg && !t.method.absoluteNoise
	}
	if t.Method == Auto {
		s.SampledLimit = t.sampledLimit()
	}
	return s
}

func (tuned) core(nonneg bool) coreRounds {
	rounds := coreRounds{schedule: schedule.Tuned{Extrapolates: !nonneg}, most: mostCoreRounds, tol: coreTol}
	if nonneg {
		rounds.most = publishedCoreRounds // these work on the full factors
	}
	return rounds
}

func (tuned) afterSampling() string { return ", then exact rounds" }
