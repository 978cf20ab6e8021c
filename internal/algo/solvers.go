package algo

import (
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// cpMethod returns the constructor of the CP solver that draws its rows by choice.
func cpMethod(choice func(t *task) cp.RowChoice) func(*task, model.Model) step.Solver {
	return func(t *task, start model.Model) step.Solver {
		config := cp.Config{
			Engine: t.Engine, X: t.x, Sweeper: t.meter.Sweeper(), Key: t.key,
			Choice: choice(t), Rules: []cp.Rule{t.rule(t.x, t.Nonneg)}, Ridge: t.storedRidge(), Rank: t.Rank[0], Careful: t.variant.careful(),
		}
		return cp.NewSolver(config, start)
	}
}

// rule returns how the rows of a CP model of x are solved for.
func (t *task) rule(x tensor.Tensor, nonneg bool) cp.Rule {
	if nonneg {
		return cp.NonNegative(t.Engine, t.Rank[0]+t.spare(), x.Stored())
	}
	return cp.Unconstrained(t.Engine, t.variant.careful())
}

// tuckerMethod returns the constructor of the Tucker solver with that sketch.
func tuckerMethod(sketch tucker.Sketch) func(*task, model.Model) step.Solver {
	return func(t *task, start model.Model) step.Solver {
		return tucker.NewSketched(tucker.NewHOOI(t.Engine, t.local(), t.key, start), sketch)
	}
}

// exactSolver returns the solver of exact rounds on a model of either kind.
func (t *task) exactSolver(start model.Model) step.Solver {
	if start.Kind() == model.KindCP {
		return als().newSolver(t, start)
	}
	return hooi().newSolver(t, start)
}
