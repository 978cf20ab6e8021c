package algo

import (
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// spals samples only the MTTKRP, and solves with the exact Gram matrix: Algorithm 1 of
// "SPALS: Fast Alternating Least Squares via Implicit Leverage Scores Sampling". The
// weight of a draw is the unbiased 1/(J·p), not the paper's misprint.
func spals() *Method {
	return &Method{
		Name: "spals", Summary: "the MTTKRP sampled by leverage and by fiber norm", Kind: model.KindCP, SupportsMPI: true,
		own: []setting.Name{setting.Beta}, publishedStart: initial.Random, samples: leverageSamples, absoluteNoise: true,
		newSolver: cpMethod(func(a *assembly) cp.RowChoice {
			return cp.RowChoice{Sampler: sample.Mixture{X: tensor.As[tensor.Fibered](a.x), Beta: a.Beta}, ExactGram: true}
		}),
	}
}
