package algo

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// This file places new slices in a finished model: it finds the rows that the model's run would have given them.

// RowPriors returns the prior under which a run with these options has fitted the rows of each factor, in the units of the data, or nil for a
// factor without one. m is the run's model as it is written.
func RowPriors(e linalg.Engine, x tensor.Tensor, options Options, m model.Model) ([]*cp.RowPrior, error) {
	priors := make([]*cp.RowPrior, x.Shape().Order())
	if m.Kind() != model.KindCP || !options.IsPenalised() && !x.Shape().Incomplete() {
		return priors, nil
	}
	options = options.WithExactALS().Uncoupled()
	options.Start, options.Rank = model.Restrict(e, m, x.Shape()), model.Ranks(m)
	a, err := newAssembly(context.Background(), e, x, options, nil, Hooks{})
	if err != nil {
		return nil, err
	}
	start := model.AsCP(options.Start)
	for mode, prior := range cp.RowPriors(cp.Config{Engine: e, Problem: a.problem, Rank: len(start.Weights)}, start) {
		if prior != nil {
			priors[mode] = prior.Times(math.Pow(x.Shape().Scale, a.loss.Degree))
		}
	}
	return priors, nil
}

// Placement is the task of finding the rows of one mode, for a tensor whose other modes are those of a model.
type Placement struct {
	// Model is in the units of the data. Its factor of Mode has the rows of its own slices.
	Model model.Model
	Mode  int
	// Options has the loss of the model's run, and its constraints on Mode. Prior may be nil.
	Options Options
	Prior   *cp.RowPrior
}

// Placed is a model with a row for each new slice.
type Placed struct {
	Model  model.Model
	Rounds int
	Stop   Stop
}

// Place finds the rows. The index of x must have every slice, empty or not. A slice without an observed cell gets the mean of the model's own rows.
func (p Placement) Place(ctx context.Context, e linalg.Engine, x tensor.Tensor) (placed Placed, err error) {
	core, factors := p.Model.Parts()
	mean := e.MeanRow(factors[p.Mode])
	rows := linalg.Build(x.Shape().Dims[p.Mode], len(mean), func(_, r int) float64 { return mean[r] })
	factors = slices.Clone(factors)
	factors[p.Mode] = rows
	placed = Placed{Model: model.New(p.Model.Kind(), core, factors), Rounds: 1, Stop: StopConverged}
	// No slice of the mode is left out of x, so start shares the memory of rows, and the solvers write their result there.
	cells, start := evaluate.NewCells(e, x), model.Restrict(e, placed.Model, x.Shape())
	if start.Kind() == model.KindTucker {
		p.solveTucker(cells, model.AsTucker(start))
	} else if placed.Rounds, placed.Stop, err = p.solveCP(ctx, cells, start); err != nil {
		return placed, err
	}
	for _, row := range cells.Unobserved(p.Mode) {
		if !p.Options.Constraints[p.Mode].ActsOnColumns() {
			copy(rows.Row(row), mean)
		}
	}
	if !model.Finite(e, placed.Model) {
		return placed, errNotFinite
	}
	return placed, nil
}

// solveCP makes rounds in which every other factor is fixed, until the rows stop moving. It changes the rows in place.
func (p Placement) solveCP(ctx context.Context, cells *evaluate.Cells, start model.Model) (rounds int, stop Stop, err error) {
	const (
		// The rows have settled when a round moves them by this share of their norm.
		settled = 1e-9
		// The limit on the rounds allows about mostWork multiplications for each mode.
		leastRounds, mostRounds, mostWork = 100, 10_000, 1e10
		// momentum lengthens the multiplicative updates, which are slow, in all rounds but the last.
		momentum = 0.8
	)
	e, shape, options := cells.Engine, cells.X.Shape(), p.Options.WithExactALS()
	weights, factors := start.Parts()
	rows, weightedMode := factors[p.Mode], (p.Mode+1)%len(factors)
	factors = model.WithWeightsIn(e, start, weightedMode)
	options.Start, options.Rank, options.Ridge, options.RidgeGiven = model.Unweighted(factors), []int{len(weights)}, 0, true
	for mode := range factors {
		options.Constraints[mode].Fixed = false
		if mode != p.Mode {
			options.Constraints[mode] = constraint.OnFactor{Fixed: true}
		}
	}
	a, err := newAssembly(ctx, e, cells.X, options, nil, Hooks{})
	if err != nil {
		return 0, "", err
	}
	if p.Prior != nil {
		a.problem.RowPrior = p.Prior.Times(math.Pow(shape.Scale, -a.loss.Degree))
	}
	a.makeFeasible(options.Start)
	solver := cp.NewSolver(cp.Config{Engine: e, Problem: a.problem, Key: a.key, Rank: len(weights)}, options.Start)
	before, limit := e.Clone(rows), max(leastRounds, min(mostRounds, mostWork/float64(cells.X.Stored()*len(weights))))
	for moved := math.Inf(1); moved > settled; rounds++ {
		if float64(rounds) >= limit {
			return rounds, StopMaxIters, nil
		}
		plan := step.Plan{Round: rounds, Length: 1}
		if a.loss.Rates && float64(rounds) < limit-1 {
			plan.Length += momentum
		}
		if _, err := solver.Round(ctx, plan); err != nil {
			return 0, "", err
		}
		moved = floats.Distance(rows.Data, before.Data, 2) / floats.Norm(rows.Data, 2)
		e.Copy(before, rows)
	}
	return rounds, StopConverged, nil
}

// solveTucker solves for the rows by least squares on the observed cells, in place.
func (p Placement) solveTucker(cells *evaluate.Cells, m *model.Tucker) {
	const damping = 1e-11 // of the mean diagonal element, which keeps a row with too few cells finite
	e, rows := cells.Engine, m.Factors[p.Mode]
	rhs := e.Mul(tensor.As[tensor.Local](cells.X).TTMc(e, p.Mode, m.Factors).View(), m.Core.Unfold(p.Mode).Transposed())
	var bound constraint.OnFactor
	if p.Options.Nonneg {
		bound = bound.WithNonNegative()
	}
	subproblem := bound.Subproblem(make([]float64, rows.Cols), 0)
	cells.EachSlice(p.Mode, evaluate.Summands{Tucker: m, Mode: p.Mode}, func(_, row int, sums evaluate.Sums) {
		const solves = 30 // of coordinate descent, each of which makes a few sweeps
		gram, trace := sums.Gram(), 0.0
		for r := range gram.Rows {
			trace += gram.At(r, r)
		}
		for r := range gram.Rows {
			gram.Row(r)[r] += damping*trace/float64(gram.Rows) + linalg.Negligible
		}
		for solve := 0; solve == 0 || p.Options.Nonneg && solve < solves; solve++ {
			subproblem.SolveRow(rows.Row(row), gram.Clone(), slices.Clone(rhs.Row(row)))
		}
	})
}
