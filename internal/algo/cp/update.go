package cp

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// update is the solve for one factor in one round. Each row u of the factor has the normal equations u·G = rhs.
//
// As a rule the equations of a block of rows are solved as soon as the term has formed them, while they are still in the cache.
// If several terms or modes share the factor, or a constraint acts on its columns, the terms' equations are added up first and solved at the end.
type update struct {
	*Solver
	index      int
	factor     linalg.Matrix
	subproblem *constraint.Subproblem
	// ridge is added to the diagonal of every Gram matrix.
	ridge []float64
	// length is the length of the step. keep and take are, for each column, the shares of the present value and of the solution in it.
	length     float64
	keep, take linalg.Matrix
	// sum is nil if the equations are solved at once.
	sum *equationSum
	// changesFactor is false if the equations are only being collected, for a Gauss-Newton step.
	changesFactor bool
	// afterUpdate has the work that terms leave for when the factor is updated, and
	// gramUpdated says that a term has already called changed.
	afterUpdate []func()
	gramUpdated bool
}

// equationSum is the sum of the terms' equations. A row's Gram matrix is gram, plus the row's own part in rowGrams if that has rows.
type equationSum struct{ gram, rowGrams, rhs linalg.Matrix }

// solvesAtOnce reports whether the rows of a factor can be solved for while their equations are being formed.
func (s *Solver) solvesAtOnce(index int) bool {
	// The weight of a lone term does not matter, since only the first term's factors have penalties.
	terms := slices.DeleteFunc(slices.Clone(s.Terms), func(t Term) bool { return !slices.Contains(t.FactorIndices, index) })
	return len(terms) == 1 && !s.Constraints[index].ActsOnColumns() && s.ties[index] == nil && !s.isParametrised(index)
}

// newUpdate returns the update of a factor in the present round. With sums, the terms add their equations to a sum in place of solving them.
func (s *Solver) newUpdate(index int, sums bool) *update {
	u := &update{Solver: s, index: index, factor: s.factor(index), length: s.plan.Length}
	u.subproblem, u.ridge = s.subproblem(index, s.width()), s.ridgeOn(index)
	if s.Constraints[index].ConstrainsColumns() || s.ties[index] != nil {
		u.length = 1
	} else if !s.Constraints[index].MayExtrapolate() {
		u.length = min(1, u.length)
	}
	// A candidate column goes all the way to its solution, since its present size may mean nothing.
	u.take = linalg.Ones(s.width())
	copy(u.take.Data, slices.Repeat([]float64{u.length}, s.joint))
	u.keep = linalg.Build(1, s.width(), func(_, column int) float64 { return 1 - u.take.At(0, column) })
	if sums {
		u.sum = &equationSum{gram: linalg.New(s.width(), s.width()), rhs: s.Zeros(u.factor.Rows, s.width())}
	}

	return u
}

// update solves for one factor while the others stay as they are.
func (s *Solver) update(index int) {
	u := s.newUpdate(index, !s.solvesAtOnce(index) && !s.Terms[0].Loss.Rates)
	u.changesFactor = true
	t, copies := s.ties[index], s.copiesOf(index)
	if u.sum == nil {
		copies = []int{index}
	}
	for i, own := range copies {
		if i > 0 {
			u.substitute(s.ratios(copies[i-1], own))
		}
		u.askTerms(own)
	}
	if u.sum != nil && t != nil {
		u.solveTied(t)
	} else if u.sum != nil {
		u.solveSum()
	}
	if !u.gramUpdated {
		s.changed(index, s.edit(index, nil), nil)
	}
	if t != nil {
		s.follow(t)
	}
	for _, work := range u.afterUpdate {
		work()
	}
}

// askTerms has each term that names a factor give its part of that factor's equations.
func (u *update) askTerms(index int) {
	for i, t := range u.terms {
		if mode := slices.Index(u.Terms[i].FactorIndices, index); mode >= 0 {
			t.update(mode, u)
		}
	}
}

// subproblem returns the constrained problem of the first columns of a factor.
func (s *Solver) subproblem(index, columns int) *constraint.Subproblem {
	const columnSweepCost = 16 // in sweeps of coordinate descent, which runs on the vector kernels and on all threads
	work := s.x.Stored()
	if s.Constraints[index].ActsOnColumns() {
		work /= columnSweepCost
	}
	sweeps := linalg.DescentSweeps(work, s.factor(index).Rows, columns)
	p := s.Constraints[index].Subproblem(s.sizesBeside(index)[:columns], sweeps)
	if s.relaxed {
		return p.WithoutL1()
	}
	return p
}

// withGram returns the solver of blocks of rows that share a Gram matrix, which it changes.
func (u *update) withGram(gram linalg.Matrix) blockSolver {
	u.addRidge(gram)
	return u.newBlockSolver(u.subproblem, gram, u.joint)
}

func (u *update) addRidge(gram linalg.Matrix) {
	for r, ridge := range u.ridge {
		gram.Row(r)[r] += ridge
	}
}

// solveBlock takes the step for at most linalg.BlockRows rows, given their right-hand sides.
func (u *update) solveBlock(worker int, solver blockSolver, rows, rhs linalg.Matrix) {
	if u.length == 1 {
		solver.solve(worker, rows, rows, rhs)
		return
	}
	solution := u.solutions.Get(worker).Slice(0, rows.Rows)
	solver.solve(worker, solution, rows, rhs)
	u.step(rows, solution)
}

// solveRow takes the step for a row that has a Gram matrix of its own. It reads the lower triangle of gram, and overwrites gram and rhs.
func (u *update) solveRow(worker, row int, gram linalg.Matrix, rhs []float64) {
	u.addRidge(gram)
	present, solution := u.factor.Slice(row, row+1), u.solutions.Get(worker).Slice(0, 1)
	copy(solution.Data, present.Data)
	u.subproblem.SolveRow(solution.Row(0), gram, rhs)
	u.step(present, solution)
}

// step moves at most linalg.BlockRows rows toward their solution, or past it, by the length of the step. It overwrites the solution.
func (u *update) step(rows, solution linalg.Matrix) {
	u.ScaleBlock(rows, u.keep)
	u.ScaleBlock(solution, u.take)
	u.Blend(rows.Data, solution.Data, 1, 1)
	if u.length > 1 {
		u.subproblem.Project(rows.Data)
	}
}

// ownGram returns a row's own part of its Gram matrix, in the memory of the sum.
func (q *equationSum) ownGram(row int) linalg.Matrix {
	own := q.gram
	own.Data = q.rowGrams.Padded(row)
	return own
}

// addRow adds the weighted equations of one row to the sum, of whose Gram matrix only the lower triangle counts.
func (q *equationSum) addRow(weight float64, row int, gram linalg.Matrix, rhs []float64) {
	floats.AddScaled(q.rowGrams.Padded(row), weight, gram.Data)
	floats.AddScaled(q.rhs.Row(row), weight, rhs)
}

// finishSum adds the ridge to the sum of the terms' equations, and returns the function that gives the whole Gram matrix of a row.
func (u *update) finishSum() (gramOf func(row int) linalg.Matrix) {
	q := u.sum
	u.addRidge(q.gram)
	u.ridge = nil
	if q.rowGrams.Rows == 0 {
		return func(int) linalg.Matrix { return q.gram }
	}
	u.EachRow(u.factor.Rows, func(_, row int) {
		q.ownGram(row).MirrorLower()
		floats.Add(q.ownGram(row).Data, q.gram.Data)
	})
	return q.ownGram
}

// solveSum takes the step for the whole factor, from the equations that the terms have added up.
func (u *update) solveSum() {
	q, gramOf := u.sum, u.finishSum()
	equations := constraint.Equations{GramOf: gramOf, SharesGram: q.rowGrams.Rows == 0, RHS: q.rhs}
	switch {
	case u.isParametrised(u.index):
		u.solveParametrised(equations)
	case u.subproblem.ActsOnColumns():
		solution := u.Clone(u.factor)
		u.subproblem.SolveWhole(u.Engine, solution, equations)
		u.EachBlock(solution.Rows, func(_, lo, hi int) { u.step(u.factor.Slice(lo, hi), solution.Slice(lo, hi)) })
	case q.rowGrams.Rows > 0:
		u.EachRow(u.factor.Rows, func(worker, row int) {
			if !linalg.IsAmong(u.unobserved[u.index], row) {
				u.solveRow(worker, row, gramOf(row), q.rhs.Row(row))
			}
		})
	default:
		u.rowUpdate(u.withGram(q.gram)).OnAll(u.Engine, q.rhs)
	}
}

// rowUpdate returns the function that takes the step for a block of rows with a shared Gram matrix, given their right-hand sides.
func (u *update) rowUpdate(solver blockSolver) tensor.RowUpdate {
	return func(worker, first int, rhs linalg.Matrix) {
		rows := u.block(worker, u.index, first, first+rhs.Rows)
		u.solveBlock(worker, solver, rows, rhs)
		u.put(u.index, first, rows)
	}
}
