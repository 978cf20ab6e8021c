package algo

import (
	"fmt"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

// cprand draws rows uniformly: Algorithm 3 of "A Practical Randomized CP Tensor
// Decomposition". Its stopping rule, the residual at one fixed sample of cells, is
// the driver's estimated check.
func cprand() *Method {
	return &Method{
		Name: "cprand", Summary: "rows drawn uniformly; for dense tensors", Kind: model.KindCP,
		publishedStart: initial.Random, samples: uniformSamples, skipsOpening: true, prepare: warnOfEmptyFibers,
		newSolver: cpMethod(func(*task) cp.RowChoice { return cp.DrawnBy(sample.Uniform{}) }),
	}
}

func warnOfEmptyFibers(t *task) {
	shape := t.x.Shape()
	density := float64(shape.NNZ) / tensor.Cells(shape.Rows)
	// A row of the solution rests on the drawn cells of its slice, and needs about a nonzero per unknown.
	if found := density * float64(t.usualSamples); found < float64(t.Rank[0]) && !shape.MostlyFull() {
		t.hooks.Notice(fmt.Sprintf(
			"uniform sampling finds almost no nonzeros in this tensor (about %.2g per row of a solve); --method sts-cp or als will do better",
			found))
	}
}
