package cp

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// Rule finds rows of a factor from the normal equations, within its constraint.
type Rule interface {
	// Prepare takes the Gram matrix for the solves of a factor of so many rows.
	Prepare(gram linalg.Matrix, rows int)
	// Solve writes the solution for the right-hand sides m into dst, which may be present, the rows
	// as they are. Calls run side by side, with at most linalg.BlockRows each.
	Solve(worker int, dst, present, m linalg.Matrix)
	// Iterates reports whether Solve goes on from the present rows. If not, they may hold anything.
	Iterates() bool
}

// Unconstrained returns the rule of plain least squares.
func Unconstrained(e linalg.Engine) Rule { return &unconstrained{Engine: e} }

type unconstrained struct {
	linalg.Engine
	inverse linalg.Matrix
}

func (r *unconstrained) Prepare(gram linalg.Matrix, _ int) { r.inverse, _ = r.PseudoInverse(gram) }

func (r *unconstrained) Solve(_ int, dst, _, m linalg.Matrix) { r.MulBlock(dst, m.View(), r.inverse) }

func (*unconstrained) Iterates() bool { return false }

// A non-negative solve may visit a share of as many entries as the round's pass over the tensor.
// That solves small problems fully; large ones go on next round.
const (
	visitShare, leastVisits = 0.5, 2e5
	leastSweeps, mostSweeps = 3, 1000
)

// NonNegative returns the rule that keeps rows of so many columns at 0 or above, for a tensor of so many stored cells.
func NonNegative(e linalg.Engine, columns, stored int) Rule {
	return &nonNegative{
		Engine:  e,
		visits:  max(leastVisits, visitShare*float64(stored)),
		scratch: par.NewLocal(e.Pool, func() *linalg.NonNegativeScratch { return linalg.NewNonNegativeScratch(columns) }),
	}
}

type nonNegative struct {
	linalg.Engine
	visits  float64
	problem *linalg.NonNegative
	scratch par.Local[linalg.NonNegativeScratch]
}

func (r *nonNegative) Prepare(gram linalg.Matrix, rows int) {
	sweeps := max(leastSweeps, min(mostSweeps, r.visits/float64(rows*gram.Cols)))
	r.problem = linalg.NewNonNegative(gram, int(sweeps))
}

func (r *nonNegative) Solve(worker int, dst, present, m linalg.Matrix) {
	copy(dst.Data, present.Data)
	r.problem.Solve(r.Engine, dst, m, r.scratch.Get(worker))
}

func (*nonNegative) Iterates() bool { return true }
