package algo

import (
	"fmt"
	"math"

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
		publishedStart: InitRandom, samples: uniformSamples, skipsOpening: true, prepare: warnOfEmptyFibers,
		newSolver: cpMethod(func(*run) rowChoice { return drawnBy{sample.Uniform{}} }),
	}
}

// uniformSamples is the paper's 10·R·log R, kept from vanishing at rank 1. That suits
// incoherent tensors; real ones are not, so the default grows to several times as many.
func uniformSamples(r *run) int {
	rank := float64(r.Rank[0])
	published := int(10 * rank * max(1, math.Log(rank)))
	if r.Plain {
		return published
	}
	return 8 * published
}

func warnOfEmptyFibers(r *run) error {
	shape := r.x.Shape()
	density := float64(shape.NNZ) / tensor.Cells(shape.Rows)
	// A row of the solution rests on the drawn cells of its slice, and needs about a nonzero per unknown.
	if found := density * float64(r.maxSamples); found < float64(r.Rank[0]) && !shape.MostlyFull() {
		r.hooks.Notice(fmt.Sprintf("uniform sampling finds almost no nonzeros in this tensor (about %.2g per row of a solve); --method sts-cp or als will do better", found))
	}
	return nil
}
