package algo

import (
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
)

// als is exact alternating least squares: Algorithm 1 of "A Practical Randomized CP
// Tensor Decomposition". Every solve takes all rows, so it is cp.Solver with no choice to make.
func als() *Method {
	return &Method{
		Name: "als", Summary: "exact alternating least squares", Kind: model.KindCP, SupportsMPI: true,
		publishedStart: initial.Random,
		newSolver:      cpMethod(func(*assembly) cp.RowChoice { return cp.RowChoice{} }),
	}
}
