package algo

import (
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/setting"
)

// arlsLev bounds a row's leverage by the product of its factor rows' scores, takes the
// rows above τ, and draws the rest: Algorithm 6.3 of "Practical Leverage-Based Sampling
// for Low-Rank Tensor Decomposition".
func arlsLev() *Method {
	return &Method{
		Name: "arls-lev", Summary: "rows drawn by a bound on their leverage; the likeliest always", Kind: model.KindCP, SupportsMPI: true,
		own: []setting.Name{setting.Tau}, publishedStart: initial.Random, samples: leverageSamples,
		newSolver: cpMethod(func(a *assembly) cp.RowChoice { return cp.RowChoice{Sampler: sample.Hybrid{Tau: a.Tau}} }),
	}
}
