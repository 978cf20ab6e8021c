package constraint

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

// Equations are the normal equations of all the rows of a factor.
type Equations struct {
	// GramOf returns the whole Gram matrix of a row, and SharesGram says that it is the same for all rows.
	GramOf     func(row int) linalg.Matrix
	SharesGram bool
	RHS        linalg.Matrix
}

// SolveBy improves a factor with a solver that needs one Gram matrix for all rows, and that changes the factor in place.
//
// If the rows have Gram matrices of their own, SolveBy makes the given number of steps of majorisation. A step gives the solver a Gram matrix that
// bounds every row's own in the Loewner order, and right-hand sides that leave the gradient at the present factor as it is. Whatever lowers
// the bound's objective lowers the true objective at least as much.
func (q Equations) SolveBy(e linalg.Engine, factor linalg.Matrix, steps int, solve func(gram, rhs linalg.Matrix)) {
	if q.SharesGram {
		solve(q.GramOf(0), q.RHS)
		return
	}
	bound, rhs := q.upperBound(e), e.Zeros(factor.Rows, factor.Cols)
	for range steps {
		e.MulInto(rhs, factor.Operand(), bound)
		e.EachRow(factor.Rows, func(_, i int) {
			gram, side := q.GramOf(i), rhs.Row(i)
			for r, own := range q.RHS.Row(i) {
				side[r] += own - floats.Dot(gram.Row(r), factor.Row(i))
			}
		})
		solve(bound, rhs)
	}
}

// upperBound returns a multiple of the sum of the rows' Gram matrices that bounds each of them.
func (q Equations) upperBound(e linalg.Engine) linalg.Matrix {
	rows, rank := q.RHS.Rows, q.RHS.Cols
	sum := e.SumOver(rows, rank, rank, func(_ int, sum linalg.Matrix, lo, hi int) {
		for i := lo; i < hi; i++ {
			e.Blend(sum.Data, q.GramOf(i).Data, 1, 1)
		}
	})
	// A row's Gram matrix is whitened by the sum. Its greatest eigenvalue is then at most the root of the greatest absolute row sum of its square.
	root, multiples := linalg.Factorize(sum).InverseRoot, make([]float64, rows)
	if root.Cols == 0 { // no row has data
		return sum
	}
	rooms := par.NewLocal(e.Pool, func() *[3]linalg.Matrix {
		return &[3]linalg.Matrix{linalg.New(rank, root.Cols), linalg.New(root.Cols, root.Cols), linalg.New(root.Cols, root.Cols)}
	})
	e.EachRow(rows, func(worker, i int) {
		half, whitened, square := rooms.Get(worker)[0], rooms.Get(worker)[1], rooms.Get(worker)[2]
		e.MulBlock(half, q.GramOf(i).View(), root)
		e.MulBlock(whitened, root.View().T(), half)
		e.MulBlock(square, whitened.View(), whitened)
		for r := range square.Rows {
			multiples[i] = max(multiples[i], floats.Norm(square.Row(r), 1))
		}
	})
	floats.Scale(math.Sqrt(slices.Max(multiples)), sum.Data)
	return sum
}
