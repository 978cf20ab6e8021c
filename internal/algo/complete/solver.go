// Package complete makes one round of a CP decomposition of a tensor that lacks cells. It does not choose the plan,
// judge the model or stop a run.
package complete

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// Config is what a solver works with.
type Config struct {
	linalg.Engine
	X           tensor.Tensor
	MTTKRPPlan  tensor.MTTKRPPlan
	Cells       *evaluate.Cells
	Constraints *constraint.Set
	Key         rng.Key
	// Ridge, if not nil, is the penalty on the squared norms of the factors, in place of a learned one.
	Ridge *float64
}

const (
	// The noise is taken to be firstNoise of the data's mean square, and may grow by noiseGrowth a round.
	// Believing a poor start's residual would shrink weak components away before they had found their place.
	firstNoise, noiseGrowth = 1e-2, 2
	// The prior counts temper times what the bound gives it. Entries are taken to vary apart, so
	// their variances come out too small, and rows with few cells would be overfitted.
	temper = 1.4
	// leastNoise is about the rounding of a squared residual.
	leastNoise = 1e-15
	// mostInformation bounds the nats per cell that the score charges for the factors, so that it stays finite.
	mostInformation = 50
)

// Solver is variational ALS. The rows of each factor have a Gaussian prior whose mean and covariance are learned, and
// each entry has a variance. A row solves
//
//	(Σ E[z·zᵀ] + noise·Σ⁻¹)·u = Σ x·z + noise·Σ⁻¹·μ
//
// over its known cells. The steps raise a lower bound on the evidence, from which the score comes.
type Solver struct {
	Config
	factors []linalg.Matrix
	// variances are those of the factors' entries, and squares their expected squares. Both are nil under a ridge.
	variances, squares []linalg.Matrix
	// noise is the variance of a cell about the model, times temper.
	noise float64
	// fitted is nil before the first round.
	fitted *evaluate.Fitted
}

// NewSolver takes over the factors of start.
func NewSolver(c Config, start model.Model) *Solver {
	weights, factors := start.Parts()
	c.ScaleColumns(factors[c.Constraints.LastFree(len(factors))], weights)
	s := &Solver{Config: c, factors: factors}
	for mode := 0; c.Ridge == nil && mode < len(factors); mode++ {
		s.variances = append(s.variances, s.Zeros(factors[mode].Rows, len(weights)))
		s.squares = append(s.squares, s.Zeros(factors[mode].Rows, len(weights)))
	}
	s.forget()
	return s
}

// forget makes the factors a start, of which nothing has been learned.
func (s *Solver) forget() {
	cells, squares := s.X.Shape().Fitted()
	s.noise = firstNoise * squares / cells
	for mode, variances := range s.variances {
		s.Zero(variances)
		s.renewSquares(mode)
	}
}

// EntrySize is about the size of a factor's entries in a model of some rank that is as large as the data.
func EntrySize(shape *tensor.Shape, rank int) float64 {
	cells, squares := shape.Fitted()
	return math.Pow(squares/cells/float64(rank), 0.5/float64(shape.Order()))
}

// renew draws the weakest component anew, or all.
func (s *Solver) renew(p step.Plan) {
	grams := model.Unweighted(s.factors).Grams(s.Engine)
	sizes := make([]float64, s.factors[0].Cols)
	for r := range sizes {
		sizes[r] = model.ComponentNorm(grams, r)
	}
	columns, size := []int{floats.MinIdx(sizes)}, EntrySize(s.X.Shape(), len(sizes))
	if p.RenewsAll {
		columns = linalg.Sequence(len(sizes))
	}
	for mode, factor := range s.factors {
		stream := p.Key(s.Key, mode).Stream()
		for row := range factor.Rows {
			for _, column := range columns {
				factor.Set(row, column, size*stream.NormFloat64())
				if s.Constraints[mode].Nonneg {
					factor.Set(row, column, math.Abs(factor.At(row, column)))
				}
			}
		}
	}
	s.forget()
}

func (s *Solver) renewSquares(mode int) {
	s.EachBlock(s.factors[mode].Rows, func(_, lo, hi int) {
		squares, variances := s.squares[mode].Slice(lo, hi).Data, s.variances[mode].Slice(lo, hi).Data
		for i, u := range s.factors[mode].Slice(lo, hi).Data {
			squares[i] = u*u + variances[i]
		}
	})
}

// State implements step.Solver.
func (s *Solver) State() model.Model { return model.Unweighted(s.factors) }

// Answer implements step.Solver.
func (s *Solver) Answer() *evaluate.Candidate {
	return &evaluate.Candidate{Model: s.State(), Fitted: s.fitted}
}

// Memory implements step.Remembering. Its factors are the variances, and each weight is the noise.
func (s *Solver) Memory() model.Model {
	if s.variances == nil {
		return nil
	}
	return &model.CP{Weights: slices.Repeat([]float64{s.noise}, s.factors[0].Cols), Factors: s.variances}
}

// Recall implements step.Remembering.
func (s *Solver) Recall(memory model.Model) {
	if noise, variances := memory.Parts(); s.Ridge == nil {
		s.noise = noise[0]
		s.variances = variances
		for mode := range variances {
			s.renewSquares(mode)
		}
	}
}

// Round implements step.Solver.
func (s *Solver) Round(p step.Plan) step.Outcome {
	if p.Renews {
		s.renew(p)
	}
	var last totals
	penalty := 0.0
	for mode := range s.factors {
		if !s.Constraints[mode].Fixed {
			last = s.update(mode, p.Length)
			penalty += last.penalty
		}
	}
	cells, squares := s.X.Shape().Fitted()
	s.fitted = &evaluate.Fitted{Squares: max(0, squares+last.explained), Penalty: penalty}
	if s.Ridge == nil {
		expected := max(leastNoise*squares, squares+last.explained+last.spread)
		s.noise = min(noiseGrowth*s.noise, temper*expected/cells)
		s.fitted.Penalty = expected*math.Exp(2*min(mostInformation, temper*penalty/cells)) - s.fitted.Squares
	}
	return step.Outcome{}
}

// totals are sums over the rows of a factor that has been solved for.
type totals struct {
	// explained is ‖M‖² − 2⟨X, M⟩ over the known cells, and spread what the variances add to its expectation.
	explained, spread float64
	// penalty is the ridge's, or the divergence of the rows from their prior.
	penalty float64
}

// The columns of a row's account.
const (
	cellsColumn = iota
	explainedColumn
	spreadColumn
	logVariancesColumn
	accountColumns
)

// update solves for one factor.
func (s *Solver) update(mode int, length float64) totals {
	factor := s.factors[mode]
	rows := s.newRowSolver(mode, s.MTTKRPPlan.MTTKRP(s.factors, mode), length)
	owners := s.Cells.EachSlice(mode, evaluate.Summands{Outer: s.factors, Plain: s.squares}, rows.solve)
	owners.Gather(factor)
	owners.Gather(rows.accounts)
	if s.Ridge == nil {
		owners.Gather(s.variances[mode])
	}

	sums := s.ColumnSums(rows.accounts).Row(0)
	t := totals{explained: sums[explainedColumn], spread: sums[spreadColumn]}
	seen := s.describe(mode, func(row int) bool { return rows.accounts.At(row, cellsColumn) > 0 })
	if s.Ridge == nil {
		t.penalty = seen.divergence(sums[logVariancesColumn])
	} else {
		t.penalty = *s.Ridge * seen.squaredNorm()
	}
	s.fillUnseen(mode, rows.accounts, seen)
	return t
}

// fillUnseen gives the rows without a known cell the mean of the others. Their variances are 0, which marks them.
func (s *Solver) fillUnseen(mode int, accounts linalg.Matrix, seen population) {
	s.EachBlock(accounts.Rows, func(_, lo, hi int) {
		for row := lo; row < hi; row++ {
			if accounts.At(row, cellsColumn) > 0 {
				continue
			}
			copy(s.factors[mode].Row(row), seen.mean)
			if s.Ridge == nil {
				clear(s.variances[mode].Row(row))
			}
		}
	})
	if s.Ridge == nil {
		s.renewSquares(mode)
	}
}
