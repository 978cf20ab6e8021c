package algo

import (
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/algo/complete"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/algo/poisson"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/algo/shaped"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// settleFamily checks the options against the tensor, and spreads --nonneg and the Poisson loss over the modes.
func (t *task) settleFamily() error {
	shape := t.x.Shape()
	if err := t.CheckPairings(maskingOf(shape)); err != nil {
		return err
	}
	if err := t.checkModes(shape.Order()); err != nil {
		return err
	}
	t.family, _ = familyOf(&t.Options, maskingOf(shape))
	modes := t.Constraints[:shape.Order()]
	for mode, c := range modes {
		modes[mode].Nonneg = !c.Fixed && (c.Nonneg || c.Simplex || t.Nonneg || t.Loss == Poisson)
		modes[mode].L1 /= shape.Scale
	}
	t.Nonneg = !slices.ContainsFunc(modes, func(c constraint.Mode) bool { return !c.Nonneg })
	return t.checkFixed()
}

// checkFixed refuses a fixed factor that would give a Poisson model negative rates.
func (t *task) checkFixed() error {
	if t.family != counts || t.Start == nil {
		return nil
	}
	_, factors := t.Start.Parts()
	for mode, factor := range factors {
		if t.Constraints[mode].Fixed && slices.Min(factor.Data) < 0 {
			return fmt.Errorf("mode %d of the model has negative entries, so --loss poisson cannot keep it fixed; use --loss squares", mode+1)
		}
	}
	return nil
}

// warnOfSigns says so if no model that the constraints allow can fit some of the data.
func (t *task) warnOfSigns() {
	if t.Nonneg && t.x.Shape().Negative {
		t.hooks.Notice("the tensor has negative values, which a non-negative model cannot fit; to allow them, leave one mode out, " +
			"as with --constrain 1:nonneg")
	}
}

// ownSolver returns the solver of a family that has one, and otherwise nil.
func (t *task) ownSolver(start model.Model) step.Solver {
	switch t.family {
	case counts:
		trees, _ := t.x.(tensor.Sparse) // counts are held as trees
		return poisson.NewSolver(poisson.Config{
			Engine: t.Engine, X: t.x, PhiPlan: trees.PlanPhi(t.Engine), Cells: t.cells,
			Constraints: &t.Constraints, Key: t.key, Rank: t.Rank[0],
		}, start)
	case completion:
		config := complete.Config{Engine: t.Engine, X: t.x, MTTKRPPlan: t.meter.MTTKRPPlan(), Cells: t.cells, Constraints: &t.Constraints, Key: t.key}
		if t.RidgeGiven || t.Ridge > 0 {
			config.Ridge = new(t.storedRidge())
		}
		return complete.NewSolver(config, start)
	case shapedFactors:
		return shaped.NewSolver(shaped.Config{
			Engine: t.Engine, X: t.x, MTTKRPPlan: t.cells.Imputing(t.meter.MTTKRPPlan(), t.Rank[0]), Cells: t.cells,
			Constraints: &t.Constraints, Ridge: t.storedRidge(),
		}, start)
	}
	return nil
}

func (t *task) newObjective(memory *evaluate.Memory) evaluate.Objective {
	known := evaluate.Observed{X: t.x, Meter: t.meter, Cells: t.cells, Ridge: t.storedRidge()}
	switch t.family {
	case ordinary:
		return &evaluate.Squares{X: t.x, Meter: t.meter, Ridge: t.storedRidge(), Checks: t.Fit, Key: t.key, Memory: memory}
	case counts:
		return evaluate.NewPoisson(known)
	}
	return &known
}

// ownSchedule returns the tuned schedule of a family that has one, and otherwise nil.
func (t *task) ownSchedule() schedule.Schedule {
	exact := schedule.Tuned{Extrapolates: true, Precision: linalg.Double, Tol: t.Tol}
	switch {
	case t.family == counts:
		return schedule.Momentum{Spare: t.spare(), Tol: t.Tol}
	case t.family == completion && !t.Constraints.Any(constraint.Mode.IsFixed):
		return schedule.Renewing{Tuned: exact}
	case t.family == completion || t.family == shapedFactors:
		return exact
	}
	return nil
}

// isFree reports whether a model's columns may be exchanged, and its score be had without a round.
// Only then is there a search, and is a saved start held against the models of the rounds.
func (t *task) isFree() bool {
	return t.family != completion && t.family != shapedFactors && !t.Constraints.Any(constraint.Mode.IsFixed)
}

// ownStart names the start of a family that has one, and otherwise is initial.Auto.
func (t *task) ownStart() string {
	if t.family == counts || t.family == completion {
		return initial.Uniform
	}
	return initial.Auto
}

// constrain makes a CP start meet the constraints of each mode, in place. A free factor of another size is drawn anew.
func (t *task) constrain(start model.Model) {
	weights, factors := start.Parts()
	if start.Kind() != model.KindCP {
		return
	}
	for mode, c := range t.Constraints[:len(factors)] {
		if rows := t.x.Shape().Rows[mode]; factors[mode].Rows != rows {
			factors[mode] = initial.Like(t.Engine, factors[mode], rows, t.key.For("new rows").At(mode))
		}
		if c.Nonneg {
			initial.MakeNonNegative(t.Engine, factors[mode])
		}
		if c.Simplex {
			shaped.OntoSimplex(t.Engine, factors[mode])
		}
		if t.family == counts && !c.Fixed {
			poisson.Lift(t.Engine, factors[mode])
		}
	}
	if free := t.Constraints.LastFree(len(factors)); free >= 0 && t.Constraints[free].Nonneg {
		for r, weight := range weights {
			weights[r] = math.Abs(weight)
		}
	}
}

// sizeUp gives a drawn start about the size of the data, where a solver's first penalty depends on that.
func (t *task) sizeUp(start model.Model) {
	if t.family != completion {
		return
	}
	weights, factors := start.Parts()
	size := complete.EntrySize(t.x.Shape(), len(weights))
	for _, factor := range factors {
		t.ScaleColumns(factor, slices.Repeat([]float64{size * math.Sqrt(float64(factor.Rows))}, factor.Cols))
	}
}

// arrange puts a model in the form of a result in which its constraints still hold.
func (t *task) arrange(m model.Model) {
	if cp, isCP := m.(*model.CP); isCP {
		cp.ArrangeAs(t.Engine, t.Constraints.Layout(len(cp.Factors)))
	} else {
		m.Arrange(t.Engine)
	}
}
