package cp

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

const (
	// Single precision holds the components from leastInSingle of the tensor's norm up, and the products of entries down to leastProduct.
	leastInSingle, leastProduct = 1e-15, 1e-25
	// From wellConditioned on, a solve magnifies the rounding of single precision to where it shows.
	wellConditioned = 1e5
)

// precision returns the plan's, or double if the factors or their products would leave the range of single.
func (s *Solver) precision() linalg.Precision {
	shape := s.X.Shape()
	_, isSparse := s.X.(tensor.Sparse)
	_, isMixed := s.Choice.(*mixed)
	wanted := s.plan.Precision == linalg.Single || s.plan.Precision == linalg.Mixed
	if !wanted || !isSparse || isMixed || 1/math.Sqrt(tensor.Cells(shape.Rows)) < leastProduct {
		return linalg.Double
	}
	for column := range s.width() {
		dying := s.Ridge > 0 && column < s.Rank
		if !dying && model.ComponentNorm(s.factors.Grams, column) < leastInSingle*shape.Norm {
			return linalg.Double
		}
	}
	return s.plan.Precision
}

// illConditioned reports on the Gram matrix of the model's columns in one solve, another each round.
func (s *Solver) illConditioned() bool {
	gram := linalg.HadamardOf(s.factors.Grams, s.plan.Round%len(s.factors.Grams)).Corner(s.Rank)
	for r := range s.Rank {
		gram.Row(r)[r] += s.Ridge
	}
	return linalg.Factorize(gram).Condition > wellConditioned
}
