package job

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/initial"
)

// compareStarts records each start, and how alike the best is to the others that count: those that began elsewhere and were not cut short.
func (j *Job) compareStarts(r *Record, best *algo.Result) {
	var scores, stability []float64
	for _, run := range j.finished {
		start := StartRecord{Seed: run.Seed, Fit: run.Fit, Rounds: run.Rounds, Stop: run.Stop, Figures: run.Figures, Score: 1}
		if run == best {
			r.Starts = append(r.Starts, start)
			continue
		}
		score, pairs := algo.Similarity(j.host.Engine, best.Model, run.Model)
		start.Score = score
		r.Starts = append(r.Starts, start)
		if run.Stop.Early() || !j.settings.StartsDiffer() {
			continue
		}
		scores = append(scores, score)
		stability = append(stability, make([]float64, len(pairs)-len(stability))...)
		for _, pair := range pairs {
			stability[pair.First] += pair.Score
		}
	}
	if scores != nil {
		r.Agreement = new(floats.Sum(scores) / float64(len(scores)))
		floats.Scale(1/float64(len(scores)), stability)
		r.Stability = stability
	}
}

// WhyNoAgreement says why a run has no figure for it.
func (r *Record) WhyNoAgreement() string {
	options := algo.Options{Method: r.Method, Init: r.Options.Init}
	differ := algo.Lookup(r.Method) != nil && slices.Contains(initial.Names(), options.Init) && options.StartsDiffer()
	switch {
	case r.Options.Starts <= 1 && differ:
		return "the run had one start; pass --starts 5"
	case r.Options.Starts <= 1:
		return "the run had one start; pass --starts 5 --init random"
	case differ:
		return "the run stopped before a second start had ended"
	}
	return "the starts all began from the same model; --init random gives starts that differ"
}
