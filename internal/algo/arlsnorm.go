package algo

import (
	"sync"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// arlsNorm draws rows by their squared norms, each with weight count/(J·p). It is our own: see sample.Norm.
// Where that proves poor, auto goes over to exact leverage, and a user who has named the method is told.
func arlsNorm() *Method {
	return &Method{
		Name: "arls-norm", Summary: "rows drawn by their exact squared norms", Kind: model.KindCP, SupportsMPI: true,
		publishedStart: initial.Random, samples: leverageSamples,
		newSolver: cpMethod(func(t *task) cp.RowChoice {
			if t.Method == Auto {
				return cp.ByNorm(func() sample.Sampler { return sample.Exact{} })
			}
			return cp.ByNorm(sync.OnceValue(func() sample.Sampler {
				t.hooks.Notice("some components are nearly parallel, so that drawing by norm needs many more rows; --method sts-cp does not")
				return sample.Norm{}
			}))
		}),
	}
}
