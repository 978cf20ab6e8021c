package algo

import (
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// tuckerLev is sketchedTucker with rows drawn by leverage. For a Kronecker product
// the product of the factors' scores is the exact score.
func tuckerLev() *Method {
	return &Method{
		Name: "tucker-lev", Summary: "rows drawn by their leverage scores", Kind: model.KindTucker,
		publishedStart: InitRRF, samples: sketchSize,
		newSolver: tuckerMethod(sampledBy(sample.Hybrid{Tau: 1})),
	}
}
