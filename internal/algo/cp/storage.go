package cp

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/tensor"
)

// Exact rounds of ordinary least squares can keep the factors in single precision, in Solver.singles. The matrices of Solver.factors
// then have the factors' sizes, but no entries. The passes over the tensor read the factors as they are stored. The rest of a round
// reads and writes them through the methods of this file, a block of rows at a time. Its arithmetic on a block is in double precision,
// except in rowUpdateInSingle.

// sizesOnly returns matrices that have the sizes of the factors in single precision, and no entries.
func (s *Solver) sizesOnly() (matrices []linalg.Matrix) {
	for _, factor := range s.singles {
		matrices = append(matrices, linalg.Matrix{Rows: factor.Rows, Cols: factor.Cols, Stride: kernel.Pad(factor.Cols)})
	}
	return matrices
}

// block returns the rows [lo, hi) of a factor, at most linalg.BlockRows of them. Changes to the rows take effect with put. The rows
// are valid until the worker's next call.
func (s *Solver) block(worker, index, lo, hi int) linalg.Matrix {
	if s.singles == nil {
		return s.factor(index).Slice(lo, hi)
	}
	factor, rows := s.singles[index].Slice(lo, hi), s.widened.Get(worker)
	rows.Reshape(hi-lo, factor.Cols)
	s.Widen(rows.Data, factor.Data, rows.Stride, factor.Stride)
	return *rows
}

// put stores the rows that block has returned from row lo on, which may round them.
func (s *Solver) put(index, lo int, rows linalg.Matrix) {
	if s.singles != nil {
		s.Narrow(rows.Data, s.singles[index].Slice(lo, lo+rows.Rows).Data, rows.Stride, s.singles[index].Stride)
	}
}

// edit lets change alter each block of a factor's rows, in parallel, and returns the factor's new Gram matrix. change may be nil.
func (s *Solver) edit(index int, change func(worker, lo int, rows linalg.Matrix)) (gram linalg.Matrix) {
	factor := s.factor(index)
	if change == nil && s.singles == nil {
		return s.Gram(factor)
	}
	return s.GramOf(factor.Rows, factor.Cols, func(worker, lo, hi int) linalg.Matrix {
		if change != nil {
			rows := s.block(worker, index, lo, hi)
			change(worker, lo, rows)
			s.put(index, lo, rows)
		}
		return s.block(worker, index, lo, hi)
	})
}

// scale multiplies the columns of a factor by the single row of scales, and takes note of the change.
func (s *Solver) scale(index int, scales linalg.Matrix) {
	gram := s.edit(index, func(_, _ int, rows linalg.Matrix) { s.ScaleBlock(rows, scales) })
	s.changed(index, gram, s.factors.NonzeroRows(index))
	s.scaleCoupled(index, scales.Row(0))
	if t := s.ties[index]; t != nil && t.last() == index {
		s.ScaleColumns(t.lastStep, scales.Row(0))
	}
	for _, t := range s.terms {
		t.scaled(index, scales)
	}
}

// resize gives a factor another number of columns, by dropping its last columns or adding columns of zeros.
func (s *Solver) resize(index, columns int) {
	if s.singles == nil {
		s.factors.Matrices[index] = s.WithColumns(s.factors.Matrices[index], columns)
		return
	}
	factor := &s.singles[index]
	if kernel.PadOf[float32](columns) != factor.Stride {
		*factor = linalg.Moved[float32](s.Engine, *factor, columns)
	} else if columns < factor.Cols {
		s.EachRow(factor.Rows, func(_, i int) { clear(factor.Row(i)[columns:]) })
	}
	factor.Cols = columns
	s.factors.Matrices[index] = s.sizesOnly()[index]
}

// solvesInSingle reports whether a product with the inverse of a Gram matrix is safe in single precision. Rounding the inverse changes
// the solution by the condition number times the rounding, and the fit by about the square of that change.
func solvesInSingle(inverse linalg.Matrix, condition float64) bool {
	const mostCondition, widestRange = 1e3, 1e25
	for r := range inverse.Rows {
		if diagonal := inverse.At(r, r); diagonal > widestRange || diagonal != 0 && diagonal < 1/widestRange {
			return false
		}
	}
	return condition <= mostCondition
}

// rowUpdateInSingle is rowUpdate in single precision, for a factor that is stored so and has no constraint.
func (u *update) rowUpdateInSingle(inverse linalg.Matrix) tensor.UseRows[float32] {
	// The step is rows·diag(keep) + rhs·inverse·diag(take).
	inverse = u.Clone(inverse)
	u.ScaleColumns(inverse, u.take.Row(0))
	scaled := u.InSingle().From(linalg.NewOf[float32](inverse.Rows, inverse.Cols), inverse)
	keeps := u.length != 1
	return func(_, first int, rhs linalg.Of[float32]) {
		rows := u.singles[u.index].Slice(first, first+rhs.Rows)
		if keeps {
			u.Single.Blend(rows.Data, rows.Data, 1-u.length, 0)
			for i := 0; u.joint < rows.Cols && i < rows.Rows; i++ {
				clear(rows.Row(i)[u.joint:])
			}
		}
		u.Single.Multiply(kernel.Product[float32]{
			C: rows.Data, A: rhs.Data, B: scaled.Data, M: rows.Rows, N: rows.Stride, K: rows.Cols,
			CStride: rows.Stride, BStride: scaled.Stride, ARow: rhs.Stride, ACol: 1, Add: keeps,
		})
	}
}
