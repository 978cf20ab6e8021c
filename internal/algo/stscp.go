package algo

import (
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// stsCP draws rows by their exact leverage scores, each with weight count/(J·p): "Fast
// Exact Leverage Score Sampling from Khatri-Rao Products with Applications to Tensor Decomposition".
func stsCP() *Method {
	return &Method{
		Name: "sts-cp", Summary: "rows drawn by their exact leverage scores", Kind: model.KindCP, Spreads: true,
		publishedStart: InitRandom, samples: leverageSamples,
		newSolver: cpMethod(func(*run) rowChoice { return drawnBy{sample.Exact{}} }),
	}
}
