package cp

import (
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

// Parametrisation makes the first factor of a matrix model out of auxiliary factors. The PARAFAC2 constraint is met in this way.
type Parametrisation interface {
	// Solve improves the factor and the auxiliary factors in place, given the factor's equations. With mayMix, the other factor is free, and Solve may
	// return a matrix by which that factor is to be multiplied. Otherwise it returns a matrix without rows.
	Solve(factor linalg.Matrix, q constraint.Equations, mayMix bool) (mixing linalg.Matrix)
	// Compose sets the factor to what the auxiliary factors make.
	Compose(factor linalg.Matrix)
	// Restart forgets the auxiliary factors, since the model has been drawn anew.
	Restart()
	// Variables lists what it needs, beside the auxiliary factors, to go on exactly as it would have.
	Variables() step.Variables
}

// Parametrise gives the first factor a parametrisation. Its auxiliary factors have the given numbers of rows, and newParametrisation takes them over.
// They are 0 at a random start.
func (p *Problem) Parametrise(rows []int, newParametrisation func(auxiliary []linalg.Matrix) Parametrisation) {
	for _, count := range rows {
		p.addFactor(count, constraint.OnFactor{Fixed: true}) // no term names them, and only the parametrisation changes them
	}
	p.newParametrisation = newParametrisation
}

// isParametrised reports whether a factor has a parametrisation.
func (p *Problem) isParametrised(index int) bool { return index == 0 && p.newParametrisation != nil }

// solveParametrised takes the step for a factor that has a parametrisation.
func (u *update) solveParametrised(q constraint.Equations) {
	const other = 1
	mixing := u.parametrisation.Solve(u.factor, q, u.Constraints[other].IsFree())
	if mixing.Rows > 0 {
		u.Copy(u.Solver.factor(other), u.Mul(u.Solver.factor(other).View(), mixing))
		u.changed(other, u.edit(other, nil), nil)
	}
}
