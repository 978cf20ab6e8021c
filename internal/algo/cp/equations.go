package cp

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/linalg"
)

// blockSolver solves the normal equations of rows that share one Gram matrix.
type blockSolver struct {
	// solve writes the solution for at most linalg.BlockRows right-hand sides into dst. present has the rows as they
	// are, and may be the same as dst. Calls run in parallel.
	solve func(worker int, dst, present, rhs linalg.Matrix)
	// iterates says that solve goes on from the present rows. Otherwise they may hold anything.
	iterates bool
	// inverse is set if solve only multiplies by it, and if that product is safe in single precision.
	inverse *linalg.Matrix
}

// newBlockSolver returns the solver for a Gram matrix, which it changes. The columns from joint on are candidates.
//
// An unconstrained solve with an ill-conditioned matrix finds the change to the present rows, as iterative refinement does.
// Its rounding error is then a share of the residual and not of the tensor, which one huge cell can make a million times larger.
func (s *Solver) newBlockSolver(p *constraint.Subproblem, gram linalg.Matrix, joint int) blockSolver {
	makeTriangular(gram, joint)
	if !p.IsFree() {
		improve := p.Blocks(s.Engine, gram.Transposed())
		return blockSolver{iterates: true, solve: func(worker int, dst, present, rhs linalg.Matrix) {
			copy(dst.Data, present.Data)
			improve(dst, rhs, s.descents.Get(worker))
		}}
	}
	inverse, spectrum := invert(s.Engine, gram, joint)
	if s.Plain || !spectrum.IllConditioned() {
		solver := blockSolver{solve: func(_ int, dst, _, rhs linalg.Matrix) { s.MulBlock(dst, rhs.View(), inverse) }}
		if solvesInSingle(inverse, spectrum.Condition) {
			solver.inverse = &inverse
		}
		return solver
	}
	scratch := s.Scratch(gram.Cols)
	return blockSolver{iterates: true, solve: func(worker int, dst, present, rhs linalg.Matrix) {
		residual := scratch.Get(worker).Slice(0, rhs.Rows)
		s.MulBlock(residual, present.View(), gram)
		s.Blend(residual.Data, rhs.Data, -1, 1)
		copy(dst.Data, present.Data)
		s.AddMulBlock(dst, residual.View(), inverse)
	}}
}

// makeTriangular clears a Gram matrix under its diagonal from row joint on. Each column from joint on is then fitted to the
// residual of the columns before it, and has no effect on them.
func makeTriangular(gram linalg.Matrix, joint int) linalg.Matrix {
	for r := joint; r < gram.Rows; r++ {
		clear(gram.Row(r)[:r])
	}
	return gram
}

// invert returns a pseudo-inverse of a Gram matrix that makeTriangular has changed, on the calling thread.
func invert(e linalg.Engine, gram linalg.Matrix, joint int) (inverse linalg.Matrix, spectrum linalg.Spectrum) {
	spectrum = linalg.Factorize(gram.Slice(0, joint))
	inverse = e.Outer(spectrum.InverseRoot).Bordered(gram.Rows)

	// The columns of the triangular part follow by substitution.
	columns := gram.Columns(joint, gram.Cols).Transposed()
	for j := joint; j < gram.Cols; j++ {
		diagonal := gram.At(j, j)
		if diagonal <= linalg.Negligible {
			continue
		}
		for i := range j {
			inverse.Set(i, j, -floats.Dot(inverse.Row(i)[:j], columns.Row(j - joint)[:j])/diagonal)
		}
		inverse.Set(j, j, 1/diagonal)
	}
	return inverse, spectrum
}
