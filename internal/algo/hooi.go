package algo

import (
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/model"
)

// hooi is higher-order orthogonal iteration, the exact Tucker method: Algorithm 1 of "Fast and
// Accurate Randomized Algorithms for Low-rank Tensor Decompositions".
func hooi() *Method {
	return &Method{
		Name: "hooi", Summary: "exact higher-order orthogonal iteration", Kind: model.KindTucker,
		publishedStart: initial.HOSVD,
		newSolver:      func(a *assembly, start model.Stored) step.Solver { return a.hooiSolver(start) },
	}
}
