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
		if own := t.ownSolver(start); own != nil {
			return own
		}
		config := cp.Config{
			Engine: t.Engine, X: t.x, MTTKRPPlan: t.cells.Imputing(t.meter.MTTKRPPlan(), t.Rank[0]), Key: t.key,
			Choice: choice(t), Rules: t.rules(), Ridge: t.storedRidge(), Rank: t.Rank[0], Careful: t.variant.careful(),
		}
		return cp.NewSolver(config, start)
	}
}

// rules returns that of each mode. Modes of one kind share theirs, and so its memory.
func (t *task) rules() (rules []cp.Rule) {
	byBound := map[bool]cp.Rule{false: t.rule(t.x, false), true: t.rule(t.x, true)}
	for _, c := range t.Constraints[:t.x.Shape().Order()] {
		rules = append(rules, byBound[c.Nonneg])
	}
	return rules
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
