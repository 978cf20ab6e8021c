package algo

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// tuckerTS is sketchedTucker with TensorSketch. The paper stores the sketched
// unfolding; that has a row per row of the mode and a column per bucket, which for a
// long mode is larger than a sparse tensor, so here each solve applies the sketch anew.
func tuckerTS() *Method {
	return &Method{
		Name: "tucker-ts", Summary: "TensorSketch", Kind: model.KindTucker,
		publishedStart: InitRRF, samples: sketchSize,
		newSolver: tuckerMethod(tensorSketched),
	}
}

func tensorSketched(s *sketchedTucker, mode int, p plan) (rhs, gram linalg.Matrix) {
	key := s.solveKey(p, mode)
	if s.Plain {
		key = s.solveKey(plan{}, mode) // the paper draws each mode's sketch once
	}
	sketch := sample.NewTensorSketch(s.x.Shape().Rows, mode, p.samples, key)
	z := sketch.Kronecker(s.Engine, sample.Others(s.factors, mode))
	return sketch.Times(s.Engine, s.local(), z), s.Gram(z)
}
