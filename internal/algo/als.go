package algo

import "tensorcp/internal/model"

// als is exact alternating least squares: Algorithm 1 of "A Practical Randomized CP
// Tensor Decomposition". Every solve takes all rows, so it is cpSolver with no choice to make.
func als() *Method {
	return &Method{
		Name: "als", Summary: "exact alternating least squares", Kind: model.KindCP, Spreads: true,
		publishedStart: InitRandom,
		newSolver:      cpMethod(func(*run) rowChoice { return nil }),
	}
}
