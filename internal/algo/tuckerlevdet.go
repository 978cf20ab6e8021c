package algo

import (
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// tuckerLevDet is tucker.Sketched with the rows of greatest leverage, unweighted.
func tuckerLevDet() *Method {
	return &Method{
		Name: "tucker-lev-det", Summary: "the rows of greatest leverage", Kind: model.KindTucker,
		publishedStart: initial.RRF, samples: sketchSamples,
		newSolver: tuckerMethod(tucker.SampledBy(sample.Top{})),
	}
}
