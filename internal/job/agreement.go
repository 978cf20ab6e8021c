package job

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// compareStarts records each start and its similarity to the best start. It also records the agreement and the stability, which are means
// over the other starts. Those means leave out a start that was stopped early, and are not recorded if all starts began from one model.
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
		if run.Stop.Early() || !j.settings.StartsDiffer(j.x.Shape()) {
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

// WhyNoAgreement explains why the record has no Agreement, and says how to get one.
func (r *Record) WhyNoAgreement() string {
	if r.Options.MaxError != nil || algo.Lookup(r.Method) != nil && algo.Lookup(r.Method).IsDirect {
		return "the HOSVD is the same from every seed"
	}
	options := algo.Options{Method: r.Method, Init: r.Options.Init, Plain: r.Options.Plain}
	shape := &tensor.Shape{Dims: r.Dims, Rows: r.Dims, NNZ: r.NNZ}
	differ := algo.Lookup(r.Method) != nil && slices.Contains(initial.Names(), options.Init) && options.StartsDiffer(shape)
	moreStarts, random := setting.Starts.With("5"), setting.Init.With("random")
	switch {
	case r.Options.Starts <= 1 && differ:
		return "the run had one start; pass " + moreStarts
	case r.Options.Starts <= 1:
		return "the run had one start; pass " + moreStarts + " " + random
	case differ:
		return "the run stopped before a second start had ended"
	}
	return "the starts all began from the same model; " + random + " gives starts that differ"
}
