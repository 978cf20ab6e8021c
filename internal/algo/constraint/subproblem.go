package constraint

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

const (
	// Coordinate descent ends when a sweep has moved the unknowns by less than settled times their squared size.
	settled = 1e-16
	// Sweeps over the columns are slower, and end when one has moved the factor by columnsSettled times the square of the largest move.
	columnsSettled = 1e-6
	// A row that has a Gram matrix of its own gets at most mostRowSweeps.
	mostRowSweeps = 30
	// Under a hard constraint on whole columns a solve gets at most mostColumnSweeps.
	mostColumnSweeps = 30
	// A solver of the whole factor gets at most mostMajorisations steps if the rows have Gram matrices of their own.
	mostMajorisations = 10
)

// Subproblem is the problem of one factor while the other factors stay as they are. It minimises the sum over the
// factor's rows u of u·G·uᵀ − 2·u·rhsᵀ, plus the factor's penalties, within the factor's constraints.
// The Gram matrix G may be the same for all rows, or each row may have its own.
type Subproblem struct {
	OnFactor
	// sweeps bounds the work of an iterative solver.
	sweeps int
	// byRow and byColumn are the constraints that bring their own solver for a row and for whole columns, or else have no solver.
	// weights has the weight of byColumn on each column.
	byRow, byColumn weighted
	weights         []float64
	// thresholds has half the weight of the L1 penalty on each column.
	thresholds []float64
	// nonNegative repeats IsNonNegative for the inner loops.
	nonNegative bool
}

// Subproblem returns the problem of the mode's factor. The penalties apply to column r after it is multiplied by sizes[r].
func (m OnFactor) Subproblem(sizes []float64, sweeps int) *Subproblem {
	p := &Subproblem{OnFactor: m, sweeps: sweeps, nonNegative: m.IsNonNegative()}
	if m.ConstrainsColumns() {
		p.sweeps = min(sweeps, mostColumnSweeps)
	}
	p.byRow, _ = m.find(func(k weighted) bool { return k.SolveRow != nil })
	p.byColumn, _ = m.find(actsOnColumns)
	sparsity, _ := m.find(func(k weighted) bool { return k.Shrinks })
	for _, size := range sizes {
		p.weights = append(p.weights, p.byColumn.weight*math.Pow(size, p.byColumn.Degree))
		p.thresholds = append(p.thresholds, sparsity.weight*size/2)
	}
	return p
}

// Entry is the constraint and the penalty that act on a single entry.
type Entry struct {
	NonNegative bool
	// Threshold is half the weight of the entry's magnitude.
	Threshold float64
}

func (p *Subproblem) entry(column int) Entry { return Entry{p.nonNegative, p.thresholds[column]} }

// hasKink reports whether the objective is not smooth where an entry is 0.
func (e Entry) hasKink() bool { return e.NonNegative || e.Threshold > 0 }

// minimiser returns the feasible u that minimises curvature·u² − 2·rhs·u + 2·Threshold·|u|.
func (e Entry) minimiser(rhs, curvature float64) float64 {
	if e.NonNegative {
		return max(0, rhs-e.Threshold) / curvature
	}
	return linalg.Shrink(rhs, e.Threshold) / curvature
}

// Column is the problem of one column u while the other columns stay as they are. It minimises
//
//	Σ (Curvature[i]·u[i]² − 2·RHS[i]·u[i] + 2·Threshold·|u[i]|) + Weight·penalty(u).
//
// Curvature is 0 in a row that has no data.
type Column struct {
	Entry
	Curvature, RHS []float64
	Weight         float64
}

// BlockSolver improves a block of at most linalg.BlockRows rows u, given the same rows of the right-hand side.
type BlockSolver func(u, rhs linalg.Matrix, scratch *linalg.DescentScratch)

// Blocks returns the solver of rows that share one Gram matrix, for a mode that is not free and has nothing that acts on columns.
// Row r of gram holds the equation of column r.
func (p *Subproblem) Blocks(e linalg.Engine, gram linalg.Matrix) BlockSolver {
	if p.byRow.SolveRow == nil {
		descent := linalg.NewDescent(gram, p.nonNegative, p.thresholds, p.sweeps)
		return func(u, rhs linalg.Matrix, scratch *linalg.DescentScratch) { descent.Solve(e, u, rhs, scratch) }
	}
	return func(u, rhs linalg.Matrix, _ *linalg.DescentScratch) {
		room := make([]float64, u.Cols)
		for i := range u.Rows {
			copy(room, rhs.Row(i))
			p.byRow.SolveRow(u.Row(i), gram, room, p.sweeps)
		}
	}
}

// SolveRow improves a row u that has a Gram matrix of its own, for a mode that has nothing that acts on columns.
// It reads the lower triangle of gram, and overwrites gram and rhs.
func (p *Subproblem) SolveRow(u []float64, gram linalg.Matrix, rhs []float64) {
	if p.IsFree() {
		copy(u, rhs)
		linalg.NewCholesky(gram).Solve(u)
		return
	}
	gram.MirrorLower()
	if p.byRow.SolveRow != nil {
		p.byRow.SolveRow(u, gram, rhs, mostRowSweeps)
		return
	}
	for range mostRowSweeps {
		var moved, size float64
		for r, old := range u {
			if curvature := gram.At(r, r); curvature > linalg.Negligible {
				u[r] = p.entry(r).minimiser(rhs[r]-floats.Dot(gram.Row(r), u)+curvature*old, curvature)
				moved += curvature * (u[r] - old) * (u[r] - old)
				size += curvature * u[r] * u[r]
			}
		}
		if moved <= settled*size {
			return
		}
	}
}

// SolveWhole improves the factor of a mode whose constraints act on columns. It solves for one column after another, as HALS does.
// A constraint on the rows forbids that, and the rows are then solved for in turn. A constraint may also solve for the whole factor itself.
func (p *Subproblem) SolveWhole(e linalg.Engine, factor linalg.Matrix, q Equations) {
	gramOf, rhs := q.GramOf, q.RHS
	if p.byColumn.SolveFactor != nil {
		q.SolveBy(e, factor, min(mostMajorisations, p.sweeps), func(gram, rhs linalg.Matrix) { p.solveFactor(e, factor, gram, rhs) })
		return
	}
	if p.byRow.SolveRow != nil {
		p.solveRowsInTurn(factor, gramOf, rhs)
		return
	}
	u := make([]float64, factor.Rows)
	column := Column{Curvature: slices.Clone(u), RHS: slices.Clone(u)}
	mostMoved := 0.0
	for range p.sweeps {
		moved := 0.0
		for r := range factor.Cols {
			e.EachRow(factor.Rows, func(_, i int) {
				equation := gramOf(i).Row(r)
				u[i], column.Curvature[i] = factor.At(i, r), equation[r]
				column.RHS[i] = rhs.At(i, r) - floats.Dot(equation, factor.Row(i)) + equation[r]*u[i]
			})
			column.Entry, column.Weight = p.entry(r), p.weights[r]
			if slices.Max(column.Curvature) > linalg.Negligible {
				p.byColumn.SolveColumn(u, column)
			} else {
				clear(u)
			}
			for i, x := range u {
				moved += column.Curvature[i] * (x - factor.At(i, r)) * (x - factor.At(i, r))
				factor.Set(i, r, x)
			}
		}
		if mostMoved = max(mostMoved, moved); moved <= columnsSettled*mostMoved {
			return
		}
	}
}

// solveRowsInTurn is block coordinate descent: each row is solved for while the other rows of the penalty's stencil stay as they are.
func (p *Subproblem) solveRowsInTurn(factor linalg.Matrix, gramOf func(row int) linalg.Matrix, rhs linalg.Matrix) {
	gram, side, before := linalg.New(factor.Cols, factor.Cols), make([]float64, factor.Cols), make([]float64, factor.Cols)
	mostMoved := 0.0
	for range p.sweeps {
		moved := 0.0
		for i := range factor.Rows {
			u := factor.Row(i)
			copy(before, u)
			copy(gram.Data, gramOf(i).Data)
			copy(side, rhs.Row(i))
			p.AddStencil(side, -1, factor, i)
			for r, x := range u {
				curvature := p.StencilDiagonal(i, factor.Rows, r)
				gram.Row(r)[r] += curvature
				side[r] += curvature * x
			}
			p.byRow.SolveRow(u, gram, side, mostRowSweeps)
			moved += math.Pow(floats.Distance(u, before, 2), 2)
		}
		if mostMoved = max(mostMoved, moved); moved <= columnsSettled*mostMoved {
			return
		}
	}
}

// SolveDiagonal improves a factor whose rows have diagonal Gram matrices. Each row of curvatures holds the diagonal of one.
func (p *Subproblem) SolveDiagonal(e linalg.Engine, factor, curvatures, rhs linalg.Matrix) {
	gramOf := func(gram linalg.Matrix, row int) linalg.Matrix {
		for r, curvature := range curvatures.Row(row) {
			gram.Set(r, r, curvature)
		}
		return gram
	}
	grams := par.NewLocal(e.Pool, func() *linalg.Matrix { return new(linalg.New(factor.Cols, factor.Cols)) })
	switch {
	case !p.ActsOnColumns():
		e.EachRow(factor.Rows, func(worker, i int) { p.SolveRow(factor.Row(i), gramOf(*grams.Get(worker), i), rhs.Row(i)) })
	case p.byRow.SolveRow != nil:
		p.solveRowsInTurn(factor, func(row int) linalg.Matrix { return gramOf(*grams.Get(0), row) }, rhs)
	default:
		columns, curvatures, rhs := factor.Transposed(), curvatures.Transposed(), rhs.Transposed()
		e.For(factor.Cols, func(_, r int) {
			if slices.Max(curvatures.Row(r)) > linalg.Negligible {
				p.byColumn.SolveColumn(columns.Row(r), Column{Entry: p.entry(r), Curvature: curvatures.Row(r), RHS: rhs.Row(r), Weight: p.weights[r]})
			}
		})
		copy(factor.Data, columns.Transposed().Data)
	}
}
