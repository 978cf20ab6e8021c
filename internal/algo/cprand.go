package algo

import (
	"fmt"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// cprand draws rows uniformly: Algorithm 3 of "A Practical Randomized CP Tensor
// Decomposition". The paper's stopping rule, which is the residual at one fixed
// sample of cells, is the driver's estimated check.
func cprand() *Method {
	return &Method{
		Name: "cprand", Summary: "rows drawn uniformly; for dense tensors", Kind: model.KindCP,
		publishedStart: initial.Random, samples: uniformSamples, skipsOpening: true, warn: warnOfEmptyFibers,
		newSolver: cpMethod(func(*assembly) cp.RowChoice { return cp.RowChoice{Sampler: sample.Uniform{}} }),
	}
}

func warnOfEmptyFibers(a *assembly) {
	shape := a.shape
	density := float64(shape.NNZ) / tensor.Cells(shape.Rows)
	// A row of the solution rests on the drawn cells of its slice, and needs about a nonzero per unknown.
	if found := density * float64(a.usualSamples); found < float64(a.Rank[0]) && !shape.MostlyFull() {
		a.hooks.Notice(fmt.Sprintf(
			"uniform sampling finds almost no nonzeros in this tensor (about %.2g per row of a solve); %s or als will do better",
			found, setting.Method.With("sts-cp")))
	}
}
