package algo

import (
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// tuckerLev is tucker.Sketched with rows drawn by leverage. For a Kronecker product
// the product of the factors' scores is the exact score.
func tuckerLev() *Method {
	return &Method{
		Name: "tucker-lev", Summary: "rows drawn by their leverage scores", Kind: model.KindTucker,
		publishedStart: initial.RRF, samples: sketchSamples,
		newSolver: func(a *assembly, start model.Stored) step.Solver {
			// The paper draws every row at random. The hybrid sampler of arls-lev always takes the most probable rows, and has less noise.
			sampler := sample.Hybrid{}
			if a.Plain {
				sampler.Tau = 1
			}
			return tuckerMethod(tucker.SampledBy(sampler))(a, start)
		},
	}
}
