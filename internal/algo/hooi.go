package algo

import (
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// hooi is higher-order orthogonal iteration, the exact Tucker method: Algorithm 1 of "Fast and
// Accurate Randomized Algorithms for Low-rank Tensor Decompositions". For a non-negative model, and for missing or held-out cells,
// it goes over to alternating least squares.
func hooi() *Method {
	return &Method{
		Name: "hooi", Summary: "exact higher-order orthogonal iteration", Kind: model.KindTucker,
		publishedStart: initial.HOSVD, own: []setting.Name{setting.MaxError, setting.Nonneg},
		newSolver: (*assembly).tuckerSolver,
	}
}
