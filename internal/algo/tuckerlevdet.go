package algo

import (
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// tuckerLevDet is sketchedTucker with the rows of greatest leverage, unweighted.
func tuckerLevDet() *Method {
	return &Method{
		Name: "tucker-lev-det", Summary: "the rows of greatest leverage", Kind: model.KindTucker,
		publishedStart: InitRRF, samples: sketchSize,
		newSolver: tuckerMethod(sampledBy(sample.Top{})),
	}
}
