package cp

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// Rule finds rows of a factor from the normal equations, within its constraint.
type Rule interface {
	// Prepare comes before the solves of a factor.
	Prepare(equations Equations)
	// Solve writes the solution for the right-hand sides m into dst, which may be present, the rows
	// as they are. Calls run side by side, with at most linalg.BlockRows each.
	Solve(worker int, dst, present, m linalg.Matrix)
	// Iterates reports whether Solve, as prepared, goes on from the present rows. If not, they may hold anything.
	Iterates() bool
	// Project moves values that no solve has made to the nearest that the constraint allows.
	Project(values []float64)
}

// Unconstrained returns the rule of plain least squares. With refines, an ill-conditioned solve finds the change to
// the present rows, not the rows themselves. Its rounding error is then a share of the residual, not of the
// tensor, which one huge cell can make a million times larger.
func Unconstrained(e linalg.Engine, refines bool) Rule {
	return &unconstrained{Engine: e, refines: refines}
}

type unconstrained struct {
	linalg.Engine
	refines, refining bool
	gram, inverse     linalg.Matrix
	scratch           par.Local[linalg.Matrix]
}

func (r *unconstrained) Prepare(q Equations) {
	var illConditioned bool
	r.gram = q.Gram
	r.inverse, illConditioned = q.inverse(r.Engine)
	r.refining = r.refines && illConditioned
	r.scratch = r.Scratch(q.Gram.Cols)
}

func (r *unconstrained) Solve(worker int, dst, present, m linalg.Matrix) {
	if !r.refining {
		r.MulBlock(dst, m.View(), r.inverse)
		return
	}
	unexplained := r.scratch.Get(worker).Slice(0, m.Rows)
	r.MulBlock(unexplained, present.View(), r.gram)
	r.Blend(unexplained.Data, m.Data, -1, 1)
	copy(dst.Data, present.Data)
	r.AddMulBlock(dst, unexplained.View(), r.inverse)
}

func (r *unconstrained) Iterates() bool { return r.refining }

func (*unconstrained) Project([]float64) {}

// NonNegative returns the rule that keeps rows of up to so many columns at 0 or above, for a tensor of so many stored cells.
func NonNegative(e linalg.Engine, columns, stored int) Rule {
	return &nonNegative{
		Engine:  e,
		stored:  stored,
		scratch: par.NewLocal(e.Pool, func() *linalg.DescentScratch { return linalg.NewDescentScratch(columns) }),
	}
}

type nonNegative struct {
	linalg.Engine
	stored  int
	problem *linalg.Descent
	scratch par.Local[linalg.DescentScratch]
}

func (r *nonNegative) Prepare(q Equations) {
	r.problem = linalg.NewNonNegative(q.Gram.Transposed(), linalg.DescentSweeps(r.stored, q.Rows, q.Gram.Cols))
}

func (r *nonNegative) Solve(worker int, dst, present, m linalg.Matrix) {
	copy(dst.Data, present.Data)
	r.problem.Solve(r.Engine, dst, m, r.scratch.Get(worker))
}

func (*nonNegative) Iterates() bool { return true }

func (*nonNegative) Project(values []float64) {
	for i, x := range values {
		values[i] = max(x, 0)
	}
}
