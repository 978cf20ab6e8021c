// Package shaped makes one round of a CP decomposition whose factors have penalties, lie on the simplex or are fixed.
// It does not choose the plan, judge the model or stop a run.
package shaped

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Config is what a solver works with.
type Config struct {
	linalg.Engine
	X          tensor.Tensor
	MTTKRPPlan tensor.MTTKRPPlan
	Cells      *evaluate.Cells
	// Constraints has its weights, and Ridge is, for the stored tensor.
	Constraints *constraint.Set
	Ridge       float64
}

// Solver is exact ALS with a constrained solve for each mode. A penalty on one mode is that of its columns when they
// carry the weights and all other columns have unit norm. It is so the same however the sizes are shared out, and
// reaches the solves of the other modes as a ridge on each column.
type Solver struct {
	Config
	// The weights stay as they are, since a fixed factor or one on the simplex cannot take them.
	weights []float64
	factors []linalg.Matrix
	columns []columnSizes
	// fitted is nil before the first round.
	fitted *evaluate.Fitted
}

// columnSizes is what the penalties need of a factor.
type columnSizes struct {
	gram linalg.Matrix
	// magnitudes and bends have each column's Σ|u| and squared second differences, or 0 if the mode has no such penalty.
	magnitudes, bends []float64
}

// NewSolver takes over the factors of start, which meets the constraints.
func NewSolver(c Config, start model.Model) *Solver {
	weights, factors := start.Parts()
	s := &Solver{Config: c, weights: weights, factors: factors, columns: make([]columnSizes, len(factors))}
	if free := c.Constraints.LastFree(len(factors)); free >= 0 {
		c.ScaleColumns(factors[free], weights)
		s.weights = linalg.Ones(len(weights)).Row(0)
	}
	for mode := range factors {
		s.measure(mode)
	}
	return s
}

// State implements step.Solver.
func (s *Solver) State() model.Model { return &model.CP{Weights: s.weights, Factors: s.factors} }

// Answer implements step.Solver.
func (s *Solver) Answer() *evaluate.Candidate {
	return &evaluate.Candidate{Model: s.State(), Fitted: s.fitted}
}

// Round implements step.Solver.
func (s *Solver) Round(p step.Plan) step.Outcome {
	inner := 0.0
	for mode, factor := range s.factors {
		if s.Constraints[mode].Fixed {
			continue
		}
		product := s.MTTKRPPlan.MTTKRP(s.factors, mode)
		s.ScaleColumns(product, s.weights)
		s.equations(mode, product).solve(factor, p.Length)
		s.measure(mode)
		inner = s.Inner(product, factor)
	}
	if s.X.Shape().Holdout() != nil {
		inner = s.MTTKRPPlan.Inner(s.factors, s.weights) // the products have the held cells in them
	}
	s.fitted = &evaluate.Fitted{Squares: s.Cells.SquaresFrom(&model.CP{Weights: s.weights, Factors: s.factors}, inner), Penalty: s.penalty()}
	return step.Outcome{}
}

func (s *Solver) measure(mode int) {
	factor, c := s.factors[mode], s.Constraints[mode]
	sums := s.SumOver(factor.Rows, 2, factor.Cols, func(_ int, sums linalg.Matrix, lo, hi int) {
		magnitudes, bends := sums.Row(0), sums.Row(1)
		for i := lo; i < hi && c.L1 > 0; i++ {
			for r, u := range factor.Row(i) {
				magnitudes[r] += math.Abs(u)
			}
		}
		for i := max(2, lo); i < hi && c.Smooth > 0; i++ {
			for r, u := range factor.Row(i) {
				bend := u - 2*factor.At(i-1, r) + factor.At(i-2, r)
				bends[r] += bend * bend
			}
		}
	})
	s.columns[mode] = columnSizes{gram: s.Gram(factor), magnitudes: sums.Row(0), bends: sums.Row(1)}
}

// sizeWithout returns the weight of component r times the norms of its columns, but for those of two modes.
func (s *Solver) sizeWithout(r, first, second int) float64 {
	size := math.Abs(s.weights[r])
	for mode, columns := range s.columns {
		if mode != first && mode != second {
			size *= math.Sqrt(columns.gram.At(r, r))
		}
	}
	return size
}

// penalty returns all that is added to the squared residual.
func (s *Solver) penalty() (sum float64) {
	for mode, columns := range s.columns {
		c := s.Constraints[mode]
		for r := range s.weights {
			size := s.sizeWithout(r, mode, mode)
			sum += c.L1*size*columns.magnitudes[r] + c.Smooth*size*size*columns.bends[r]
			if !c.Fixed {
				sum += s.Ridge * columns.gram.At(r, r)
			}
		}
	}
	return sum
}

// equations returns the problem of one factor.
func (s *Solver) equations(mode int, product linalg.Matrix) *problem {
	grams := make([]linalg.Matrix, len(s.columns))
	for other, columns := range s.columns {
		grams[other] = columns.gram
	}
	rank := len(s.weights)
	p := &problem{
		Engine: s.Engine, Mode: s.Constraints[mode], gram: linalg.HadamardOf(grams, mode), sides: product,
		sizes: make([]float64, rank), sweeps: linalg.DescentSweeps(s.X.Stored(), product.Rows, rank),
	}
	for r, weight := range s.weights {
		floats.Mul(p.gram.Row(r), s.weights)
		floats.Scale(weight, p.gram.Row(r))
		p.gram.Row(r)[r] += s.Ridge + s.ridgeFromOthers(mode, r)
		p.sizes[r] = s.sizeWithout(r, mode, mode)
	}
	return p
}

// ridgeFromOthers is what the penalties of the other modes charge for the squared norm of a column. An L1 penalty
// grows with the norm itself, and is bounded by the square that touches it at the present one.
func (s *Solver) ridgeFromOthers(mode, r int) (ridge float64) {
	norm := math.Sqrt(s.columns[mode].gram.At(r, r))
	for other, columns := range s.columns {
		if other == mode {
			continue
		}
		c, size := s.Constraints[other], s.sizeWithout(r, mode, other)
		ridge += c.Smooth * size * size * columns.bends[r]
		if norm > 0 {
			ridge += c.L1 * size * columns.magnitudes[r] / (2 * norm)
		}
	}
	return ridge
}
