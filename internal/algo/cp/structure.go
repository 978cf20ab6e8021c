package cp

import (
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

// Structure is a constraint on the first factor of a matrix model, under which that factor is made of further factors. PARAFAC2 is one.
type Structure interface {
	// Solve improves the factor and its parts in place, given the factor's equations. With mayMix, the other factor is free, and Solve may
	// return a matrix by which that factor is to be multiplied. Otherwise it returns a matrix without rows.
	Solve(factor linalg.Matrix, q constraint.Equations, mayMix bool) (mixing linalg.Matrix)
	// Compose sets the factor to what its parts make.
	Compose(factor linalg.Matrix)
	// Restart forgets the parts, since the model has been drawn anew.
	Restart()
	// Variables lists what it needs, beside its parts, to go on exactly as it would have.
	Variables() step.Variables
}

// AddStructure gives the first factor a structure. The structure's parts have the given numbers of rows, and newStructure takes them over.
// They are 0 at a random start.
func (p *Problem) AddStructure(rows []int, newStructure func(parts []linalg.Matrix) Structure) {
	for _, count := range rows {
		p.addFactor(count, constraint.OnFactor{Fixed: true}) // no term names them, and only the structure changes them
	}
	p.newStructure = newStructure
}

// hasStructure reports whether a factor has a structure.
func (p *Problem) hasStructure(index int) bool { return index == 0 && p.newStructure != nil }

// solveStructured takes the step for a factor that has a structure.
func (u *update) solveStructured(q constraint.Equations) {
	const other = 1
	mixing := u.structure.Solve(u.factor, q, u.Constraints[other].IsFree())
	if mixing.Rows > 0 {
		u.Copy(u.Solver.factor(other), u.Mul(u.Solver.factor(other).View(), mixing))
		u.changed(other, u.edit(other, nil), nil)
	}
}
