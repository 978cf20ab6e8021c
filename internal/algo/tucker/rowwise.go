package tucker

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

const (
	// A solve for the core makes coreSteps steps.
	coreSteps = 2
	// The equations of a row hold it to its present value with the share damping of the Gram matrix of a whole slice. That keeps a row
	// with too few cells from following the rounding of its sums.
	damping = 1e-11
)

// updateByRows updates each factor, a row at a time, and then the core, on the fitted cells alone. It returns the squared residual there.
func (s *Alternating) updateByRows(ctx context.Context) (squares float64, err error) {
	var projection *dense.Tensor
	err = s.X.EachTTMc(s.Engine, s.m.Factors, linalg.Double, func(mode int, y linalg.Operand) error {
		s.solveRows(mode, s.rightHandSides(mode, y))
		s.normalize(mode)
		if mode == len(s.Ranks)-1 {
			projection = project(s.Engine, s.m, mode, y)
		}
		return ctx.Err()
	})
	if err != nil {
		return 0, err
	}
	product := s.solveCore(projection)
	squares = s.X.Shape().FittedSquares() + floats.Dot(s.m.Core.Data, product.Data) - 2*floats.Dot(s.m.Core.Data, projection.Data)
	// The sum above cancels if the fit is close.
	const cancels = 1e-6
	if squares < cancels*s.X.Shape().FittedSquares() {
		squares = s.cells.Squares(s.m)
	}
	return squares, nil
}

// solveRows solves for each row u of a factor, from u·Σ z·zᵀ = Σ x·z over the fitted cells of its slice, and the prior's terms.
// A cell's z is the core contracted with the cell's rows of the other factors.
func (s *Alternating) solveRows(mode int, rhs linalg.Matrix) {
	factor := s.m.Factors[mode]
	grams, columnSums := s.prior.moments(s.Engine, s.m)
	columnSums[mode] = linalg.Ones(1)
	whole := model.SliceForm(s.Engine, s.m, grams, mode)
	pull := s.rightHandSides(mode, s.prior.projectedMean(s.Engine, columnSums).Unfold(mode).Operand()).Row(0)
	var bound constraint.OnFactor
	if s.nonNegative {
		bound = bound.WithNonNegative()
	}
	subproblem := bound.Subproblem(make([]float64, factor.Cols), 0)
	s.cells.EachSlice(mode, evaluate.Summands{Tucker: s.m, Mode: mode}, func(_, row int, sums evaluate.Sums) {
		u, side, weight := factor.Row(row), rhs.Row(row), s.prior.ofSlice(mode, row)
		s.Blend(sums.Gram().Data, whole.Data, 1, weight+damping)
		for r := range side {
			side[r] += weight*pull[r] + damping*floats.Dot(whole.Row(r), u)
		}
		subproblem.SolveRow(u, sums.Gram(), side)
	})
}

// solveCore improves the core, given the tensor's projection on the factors. It returns the product of the new core and the matrix H of
// its equations on the fitted cells.
//
// H is too large to be formed. If the fitted cells were spread evenly within each slice, H would be a Kronecker product of weighted Gram
// matrices. That product is the preconditioner of a steepest descent with an exact line search.
func (s *Alternating) solveCore(projection *dense.Tensor) (product *dense.Tensor) {
	core, weight, modes := s.m.Core, s.prior.weight(), linalg.Sequence(len(s.Ranks))
	onFitted, weighted := s.cells.CoreProduct(s.m.Factors), s.weightedGrams()
	grams, sums := s.prior.moments(s.Engine, s.m)
	product = onFitted(core)
	negativeGradient := s.prior.projectedMean(s.Engine, sums)
	floats.Sub(negativeGradient.Data, core.TTMs(s.Engine, grams, modes).Data)
	floats.AddScaledTo(negativeGradient.Data, projection.Data, weight, negativeGradient.Data)
	floats.Sub(negativeGradient.Data, product.Data)
	for range coreSteps {
		direction := s.coreDirection(negativeGradient, weighted)
		change, ofPrior := onFitted(direction), direction.TTMs(s.Engine, grams, modes)
		curvature := floats.Dot(direction.Data, change.Data) + weight*floats.Dot(direction.Data, ofPrior.Data)
		length := floats.Dot(direction.Data, negativeGradient.Data) / curvature
		if !(curvature > 0 && length > 0 && length <= math.MaxFloat64) {
			break
		}
		if s.nonNegative {
			length = min(1, length)
		}
		floats.AddScaled(core.Data, length, direction.Data)
		floats.AddScaled(product.Data, length, change.Data)
		floats.AddScaled(negativeGradient.Data, -length, change.Data)
		floats.AddScaled(negativeGradient.Data, -length*weight, ofPrior.Data)
	}
	return product
}

// weightedGrams returns the matrices whose Kronecker product stands in for that of the core's equations.
func (s *Alternating) weightedGrams() (grams []linalg.Matrix) {
	cells := tensor.Cells(s.X.Shape().Rows)
	for mode, factor := range s.m.Factors {
		weights := slices.Clone(s.cells.FittedBySlice(mode))
		for row, count := range weights {
			weights[row] = count*float64(factor.Rows)/cells + s.prior.ofSlice(mode, row) + damping
		}
		// Each mode's weights have the same mean, which must count only once in the product.
		if mode > 0 {
			floats.Scale(float64(factor.Rows)/floats.Sum(weights), weights)
		}
		grams = append(grams, weightedGram(s.Engine, factor, weights))
	}
	return grams
}

// coreDirection returns the change of the core that is best if the matrix of its equations is the Kronecker product of the grams.
// negativeGradient is halved.
func (s *Alternating) coreDirection(negativeGradient *dense.Tensor, grams []linalg.Matrix) *dense.Tensor {
	modes := linalg.Sequence(len(grams))
	if !s.nonNegative {
		inverses := make([]linalg.Matrix, len(grams))
		for mode, gram := range grams {
			inverses[mode], _ = s.PseudoInverse(gram)
		}
		return negativeGradient.TTMs(s.Engine, inverses, modes)
	}
	target, next := s.m.Core.TTMs(s.Engine, grams, modes), s.m.Core.Corner(s.m.Ranks())
	floats.Add(target.Data, negativeGradient.Data)
	improveNonNegativeCore(s.Engine, next, grams, target, s.coreSweeps())
	floats.Sub(next.Data, s.m.Core.Data)
	return next
}
