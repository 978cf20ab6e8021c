package algo

import (
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// stsCP draws rows by their exact leverage scores, each with weight count/(J·p): "Fast
// Exact Leverage Score Sampling from Khatri-Rao Products with Applications to Tensor Decomposition".
func stsCP() *Method {
	return &Method{
		Name: "sts-cp", Summary: "rows drawn by their exact leverage scores", Kind: model.KindCP, SupportsMPI: true,
		publishedStart: initial.Random, samples: leverageSamples,
		newSolver: cpMethod(func(*assembly) cp.RowChoice { return cp.RowChoice{Sampler: sample.Exact{}} }),
	}
}
