package algo

import (
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/model"
)

// tuckerTS is tucker.Sketched with TensorSketch. The paper stores the sketched
// unfolding; that has a row per row of the mode and a column per bucket, which for a
// long mode is larger than a sparse tensor, so here each solve applies the sketch anew.
func tuckerTS() *Method {
	return &Method{
		Name: "tucker-ts", Summary: "TensorSketch", Kind: model.KindTucker,
		publishedStart: initial.RRF, samples: sketchSamples,
		newSolver: tuckerMethod(tucker.TensorSketched),
	}
}
