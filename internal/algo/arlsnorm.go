package algo

import (
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// arlsNorm draws rows by their squared norms, each with weight count/(J·p). It is our own: see sample.Norm.
func arlsNorm() *Method {
	return &Method{
		Name: "arls-norm", Summary: "rows drawn by their exact squared norms", Kind: model.KindCP, Spreads: true,
		publishedStart: initial.Random, samples: leverageSamples,
		newSolver: cpMethod(func(*task) cp.RowChoice { return cp.DrawnBy(sample.Norm{}) }),
	}
}
