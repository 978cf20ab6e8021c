package algo

import (
	"sync"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/setting"
)

// arlsNorm draws rows by their squared norms, each with weight count/(J·p). The method is our own, and sample.Norm explains it.
// Where drawing by norm proves poor, auto goes over to exact leverage scores, and a user who has named this method gets a notice.
func arlsNorm() *Method {
	return &Method{
		Name: "arls-norm", Summary: "rows drawn by their exact squared norms", Kind: model.KindCP, SupportsMPI: true,
		publishedStart: initial.Random, samples: leverageSamples,
		newSolver: cpMethod(func(a *assembly) cp.RowChoice {
			if a.Method == Auto {
				return cp.RowChoice{Sampler: sample.Norm{}, WhenPoor: func() sample.Sampler { return sample.Exact{} }}
			}
			return cp.RowChoice{Sampler: sample.Norm{}, WhenPoor: sync.OnceValue(func() sample.Sampler {
				a.hooks.Notice("some components are nearly parallel, so that drawing by norm needs many more rows; " +
					setting.Method.With("sts-cp") + " does not")
				return sample.Norm{}
			})}
		}),
	}
}
