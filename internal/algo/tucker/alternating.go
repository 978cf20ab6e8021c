package tucker

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
)

// Alternating fits a Tucker model by alternating least squares: it solves for each factor with the core held, and for the core with the
// factors held. Unlike HOOI, it needs neither orthogonal factors nor a complete tensor. Between its updates, the factors have orthonormal
// columns, or in a non-negative model columns of norm 1.
//
// If cells are missing or held out, each row of a factor has equations of its own (rowwise.go), and missing cells bring a prior (prior.go).
type Alternating struct {
	Config
	cells       *evaluate.Cells
	nonNegative bool
	// tol is the least gain in score that counts.
	tol float64
	m   *model.Tucker
	// earlier has the factors of the model before the last round, followed by its core as a single row.
	earlier []linalg.Matrix
	prior   prior
	// objective is the squared residual over the fitted cells plus the prior's penalty, after the last round. It is 0 before the first.
	objective float64
	// measured is what the last round has found out about its model, or nil.
	measured *evaluate.Measured
	plan     step.Plan
}

// NewAlternating takes over the parts of start, which is non-negative if the model is to be.
func NewAlternating(c Config, cells *evaluate.Cells, start model.Model, nonNegative bool, tol float64) *Alternating {
	s := &Alternating{Config: c, cells: cells, nonNegative: nonNegative, tol: tol, m: model.AsTucker(start)}
	s.earlier = make([]linalg.Matrix, len(c.Ranks)+1)
	s.forgetMomentum()
	if c.X.Shape().Incomplete() && !c.Plain {
		s.prior = newPrior(cells, s.m, c.Ranks)
	}
	return s
}

// forgetMomentum makes the present model count as the model before the last round too.
func (s *Alternating) forgetMomentum() {
	for i, part := range s.parts() {
		s.earlier[i] = s.Clone(part)
	}
}

// parts returns the factors, followed by a copy of the core as a single row.
func (s *Alternating) parts() []linalg.Matrix {
	core := linalg.New(1, len(s.m.Core.Data))
	copy(core.Data, s.m.Core.Data)
	return append(slices.Clone(s.m.Factors), core)
}

// State implements step.Solver.
func (s *Alternating) State() model.Stored { return s.m }

// Observe implements step.Solver. The solver makes no search.
func (*Alternating) Observe(converge.Trend) bool { return false }

// Variables implements step.Solver.
func (s *Alternating) Variables() step.Variables {
	variables := step.Variables{step.Value("noise", &s.prior.noise), step.Value("objective", &s.objective)}
	for i := range s.earlier {
		variables = append(variables, step.Matrix(fmt.Sprint("earlier ", i+1), &s.earlier[i]))
	}
	return variables
}

// Answer implements step.Solver. A row that no cell says anything about gets the mean of its factor's other rows.
func (s *Alternating) Answer() *evaluate.Measured {
	var answer evaluate.Measured
	if s.measured != nil {
		answer = *s.measured
	} else {
		answer.Penalty = s.prior.penalty(s.Engine, s.m)
	}
	m := &model.Tucker{Core: s.m.Core, Factors: slices.Clone(s.m.Factors)}
	for mode, factor := range m.Factors {
		if rows := s.cells.Unobserved(mode); rows != nil {
			m.Factors[mode] = s.Clone(factor)
			s.SetToMeanOfOthers(m.Factors[mode], rows)
		}
	}
	if answer.Model = m; s.isGrowing() {
		answer.Model = padded(m, s.Ranks)
	}
	return &answer
}

// Round implements step.Solver.
func (s *Alternating) Round(ctx context.Context, p step.Plan) (step.Outcome, error) {
	s.plan = p
	wasGrowing := s.isGrowing()
	s.growIfDue()
	s.extrapolate(p.Length - 1)
	if shape := s.X.Shape(); shape.Mask == nil {
		inner, err := s.updateAll(ctx)
		squaredNorm, magnitude := s.m.SquaredNorm(s.Engine)
		s.measured = &evaluate.Measured{Residual: evaluate.NewResidual(shape, inner, squaredNorm, magnitude)}
		return s.outcome(s.measured.Residual.Squared), err
	}
	squares, err := s.updateByRows(ctx)
	if err != nil {
		return step.Outcome{}, err
	}
	s.prior.learn(squares + s.prior.penalty(s.Engine, s.m))
	s.measured = &evaluate.Measured{Fitted: &evaluate.Fitted{Squares: squares, Loss: squares}, Penalty: s.prior.penalty(s.Engine, s.m)}
	outcome := s.outcome(squares + s.measured.Penalty)
	outcome.Growing = outcome.Growing || wasGrowing
	return outcome, nil
}

// outcome notes the objective of a round, and tells the schedule how to go on. Extrapolation begins again if the objective has risen.
// Growing keeps the run extrapolating, and keeps it from ending, while a round gains more than converge.CloseTol or has overshot.
func (s *Alternating) outcome(objective float64) step.Outcome {
	squares := s.X.Shape().FittedSquares()
	before, now := math.Sqrt(s.objective/squares), math.Sqrt(objective/squares)
	s.objective = objective
	gaining := before-now >= converge.CloseTol(s.tol, 1-now)
	return step.Outcome{ResetExtrapolation: now > before, Growing: gaining || now > before && s.plan.Length > 1}
}

// extrapolate moves the model on by a share of what the last round has changed, as Nesterov's accelerated gradient method does.
func (s *Alternating) extrapolate(share float64) {
	parts := s.parts()
	for i, part := range parts {
		earlier := s.earlier[i]
		s.EachBlock(part.Rows, func(_, lo, hi int) {
			now, before := part.Slice(lo, hi).Data, earlier.Slice(lo, hi).Data
			for j, x := range now {
				now[j] = x + share*(x-before[j])
				if s.nonNegative {
					now[j] = max(0, now[j])
				}
				before[j] = x
			}
		})
	}
	copy(s.m.Core.Data, parts[len(parts)-1].Data)
	for mode := range s.m.Factors {
		s.normalize(mode)
	}
}

// normalize gives a factor the form that it has between updates, without changing the model's values.
func (s *Alternating) normalize(mode int) {
	key, factor := s.plan.Key(s.Key, mode), s.m.Factors[mode]
	if !s.nonNegative {
		s.m.OrthonormalizeMode(s.Engine, mode, key)
		return
	}
	norms := s.Normalize(factor)
	s.m.ScaleSlices(mode, norms)
	// A column of zeros could never come back. Its slice of the core is now 0, so any other column gives the same model.
	for column, norm := range norms {
		if norm == 0 {
			fresh := s.Uniform(1, factor.Rows, key.At(column)).Row(0)
			floats.Mul(fresh, fresh)
			floats.Scale(1/floats.Norm(fresh, 2), fresh)
			for i, x := range fresh {
				factor.Set(i, column, x)
			}
		}
	}
}

// updateAll makes the updates of a non-negative model of a complete tensor, and returns ⟨X, M⟩. A mode's TTMc serves the solves of both
// its factor and the core, and costs more than they do, so they are repeated.
func (s *Alternating) updateAll(ctx context.Context) (inner float64, err error) {
	const repeats = 2
	grams := model.FactorGrams(s.Engine, s.m)
	err = s.X.EachTTMc(s.Engine, s.m.Factors, linalg.Double, func(mode int, y linalg.Operand) error {
		for range repeats {
			s.solveFactor(mode, model.SliceForm(s.Engine, s.m, grams, mode), s.rightHandSides(mode, y))
			s.normalize(mode)
			grams[mode] = s.Gram(s.m.Factors[mode])
			projection := project(s.Engine, s.m, mode, y)
			improveNonNegativeCore(s.Engine, s.m.Core, grams, projection, s.coreSweeps())
			inner = floats.Dot(projection.Data, s.m.Core.Data)
		}
		return ctx.Err()
	})
	return inner, err
}

// rightHandSides returns the right-hand sides of the equations of a factor's rows, given the mode's TTMc.
func (s *Alternating) rightHandSides(mode int, y linalg.Operand) linalg.Matrix {
	return s.Times(y, s.m.Core.Unfold(mode).Transposed())
}

// MostSweeps is the most sweeps of coordinate descent that a non-negative solve makes.
const MostSweeps = 20

// solveFactor solves for the rows of a non-negative factor, which have one Gram matrix.
func (s *Alternating) solveFactor(mode int, gram, rhs linalg.Matrix) {
	factor := s.m.Factors[mode]
	sweeps := min(MostSweeps, linalg.DescentSweeps(s.X.Stored(), factor.Rows, factor.Cols))
	descent := linalg.NewDescent(gram, true, make([]float64, factor.Cols), sweeps)
	scratch := par.NewLocal(s.Pool, func() *linalg.DescentScratch { return linalg.NewDescentScratch(factor.Cols) })
	s.EachBlock(factor.Rows, func(worker, lo, hi int) {
		descent.Solve(s.Engine, factor.Slice(lo, hi), rhs.Slice(lo, hi), scratch.Get(worker))
	})
}

// coreSweeps returns how many sweeps of coordinate descent a solve for a non-negative core may make.
func (s *Alternating) coreSweeps() int {
	return min(MostSweeps, linalg.DescentSweeps(s.X.Stored(), len(s.m.Core.Data), slices.Max(s.Ranks)))
}
