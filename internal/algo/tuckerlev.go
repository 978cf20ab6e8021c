package algo

import (
	"tensorcp/internal/algo/initial"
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
		newSolver: tuckerMethod(tucker.SampledBy(sample.Hybrid{Tau: 1})),
	}
}
