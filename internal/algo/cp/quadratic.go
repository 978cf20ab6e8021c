package cp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Conjugate gradients end when the preconditioned residual has fallen to solvedShare of its first size, or after mostIterations.
const solvedShare, mostIterations = 1e-2, 40

// quadratic is the Gauss-Newton model of the objective about the present factors, for a problem under least squares.
// A step p is expected to lower the objective by 2·descent·p − p·H·p. The diagonal blocks of H are the matrices of ALS, one for each
// row, and the terms' Jacobians multiply by the other blocks. A step leaves the entries that lie at a bound where they are.
type quadratic struct {
	*Solver
	// descent is minus half the gradient. free is 1 for an entry that a step may change, and otherwise 0.
	descent, free evaluate.Direction
	parts         []factorPart
	// columns lists the numbers of the columns.
	columns []uint32
	// tiedRatios has, for the last copy of each tied factor, the ratios of the columns of each copy to its own.
	tiedRatios [][][]float64
}

// factorPart is the part of a quadratic model that belongs to one factor.
type factorPart struct {
	*update
	// gramOf returns the diagonal block of a row, without any penalty on whole columns.
	gramOf func(row int) linalg.Matrix
	// scales has the size of the damping of each column.
	scales []float64
}

// linearise returns the model. It has the terms form the equations of every factor, which may change the terms' variables.
func (s *Solver) linearise() *quadratic {
	rows := make([]int, len(s.Constraints))
	for index, factor := range s.Constraints {
		if !factor.Fixed {
			rows[index] = s.factor(index).Rows
		}
	}
	q := &quadratic{Solver: s, descent: evaluate.NewDirection(rows, s.Rank), free: evaluate.NewDirection(rows, s.Rank)}
	q.columns = make([]uint32, s.Rank)
	tensor.FillDigit(q.columns, s.Rank, 1, 0)
	q.findTiedRatios()
	for _, t := range s.terms {
		t.begin()
	}
	for index, count := range rows {
		if count > 0 {
			q.parts = append(q.parts, q.newPart(index))
		}
	}
	return q
}

func (q *quadratic) newPart(index int) factorPart {
	u := q.newUpdate(index, true)
	u.askTerms(index)
	b := factorPart{update: u, gramOf: u.finishSum()}
	descent, free := q.descent.Of(index), q.free.Of(index)
	q.EachRow(descent.Rows, func(_, i int) {
		row, gram := u.factor.Row(i), b.gramOf(i)
		for r, entry := range row {
			descent.Set(i, r, u.sum.rhs.At(i, r)-floats.Dot(gram.Row(r), row))
			if !u.subproblem.IsActive(entry, r) {
				free.Set(i, r, 1)
			}
		}
		u.subproblem.AddStencil(descent.Row(i), -1, u.factor, i)
		u.subproblem.AddL1Slopes(descent.Row(i), -1, row)
	})
	for _, row := range q.unobserved[index] {
		clear(free.Row(row))
	}
	floats.Mul(descent.Data, free.Data)
	if b.sharesGram() && index < q.order() && !q.isCoupled(index) {
		floats.Scale(q.jacobians[0].Share, u.sum.gram.Data) // the matrix has counted the imputed cells
	}
	b.scales = q.dampingScales(b)
	return b
}

// dampingScales returns the size of the damping of each column of a factor. If the columns of each component had equal norms,
// every entry would get the same damping: the mean diagonal element of the largest component.
func (q *quadratic) dampingScales(b factorPart) []float64 {
	norms, scales := q.componentNorms(), make([]float64, q.Rank)
	largest, order := slices.Max(norms), float64(q.order())
	for r, norm := range norms {
		for i := range b.factor.Rows {
			scales[r] += b.gramOf(i).At(r, r) / float64(b.factor.Rows)
		}
		scales[r] *= math.Pow(largest/max(norm, seedNorm*largest), 2-2/order)
	}
	return scales
}

// eachBlock calls body, in parallel, for blocks of the rows of each factor that is not fixed.
func (q *quadratic) eachBlock(body func(b *factorPart, lo, hi int)) {
	for k := range q.parts {
		q.EachBlock(q.parts[k].factor.Rows, func(_, lo, hi int) { body(&q.parts[k], lo, hi) })
	}
}

// multiplyRow sets row i of dst to the product of a symmetric matrix and row i of v.
func (q *quadratic) multiplyRow(dst, v linalg.Matrix, i int, matrix linalg.Matrix) {
	q.PickDots(dst.Row(i), matrix.Data, q.columns, v.Padded(i))
}

// multiply sets dst to the product of v and H with a damping, among the free entries.
func (q *quadratic) multiply(dst, v evaluate.Direction, damping float64) {
	q.eachBlock(func(b *factorPart, lo, hi int) {
		product, rows := dst.Of(b.index), v.Of(b.index)
		if b.sharesGram() {
			q.MulBlock(product.Slice(lo, hi), rows.Slice(lo, hi).View(), b.gramOf(0))
		}
		for i := lo; i < hi; i++ {
			if !b.sharesGram() {
				q.multiplyRow(product, rows, i, b.gramOf(i))
			}
			sum, row := product.Row(i), rows.Row(i)
			for r, scale := range b.scales {
				sum[r] += damping * scale * row[r]
			}
			b.subproblem.AddStencil(sum, 1, rows, i)
		}
	})
	for i, t := range q.Terms {
		own := t.FactorIndices
		q.jacobians[i].AddCrossProduct(dst.Only(own), v.Only(own), linalg.Pick(q.allFactors(), own), linalg.Pick(q.allGrams(), own))
	}
	floats.Mul(dst.Data, q.free.Data)
}

// preconditioner returns the function that multiplies by the inverses of the damped diagonal blocks, among the free entries.
// Its results keep the sum of each row that must add up to 1, the ties, and the active constraints on whole columns.
func (q *quadratic) preconditioner(damping float64) func(dst, v evaluate.Direction) {
	// A row has an inverse of its own only if the inverse that its factor's rows share does not suit it.
	shared, own := make([]linalg.Matrix, len(q.Constraints)), make([][]linalg.Matrix, len(q.Constraints))
	for _, b := range q.parts {
		own[b.index] = make([]linalg.Matrix, b.factor.Rows)
		if b.sharesGram() && !b.subproblem.ActsOnColumns() {
			shared[b.index] = b.inverse(0, linalg.Ones(q.Rank).Row(0), damping)
		}
	}
	q.eachBlock(func(b *factorPart, lo, hi int) {
		for i := lo; i < hi; i++ {
			if free := q.free.Of(b.index).Row(i); shared[b.index].Rows == 0 || slices.Contains(free, 0) {
				own[b.index][i] = b.inverse(i, free, damping)
			}
		}
	})
	projected := q.descent.Copy()
	return func(dst, v evaluate.Direction) {
		copy(projected.Data, v.Data)
		q.keepActive(projected)
		q.eachBlock(func(b *factorPart, lo, hi int) {
			result, rows := dst.Of(b.index), projected.Of(b.index)
			if shared[b.index].Rows > 0 {
				q.MulBlock(result.Slice(lo, hi), rows.Slice(lo, hi).View(), shared[b.index])
			}
			for i := lo; i < hi; i++ {
				if inverse := own[b.index][i]; inverse.Rows > 0 {
					q.multiplyRow(result, rows, i, inverse)
				}
			}
		})
		q.keepActive(dst)
	}
}

func (q *quadratic) keepActive(v evaluate.Direction) {
	for _, b := range q.parts {
		b.subproblem.KeepActive(q.Engine, v.Of(b.index), b.factor)
	}
	q.keepTied(v)
}

func (b *factorPart) sharesGram() bool { return b.sum.rowGrams.Rows == 0 }

// inverse returns the inverse of a row's damped diagonal block, among the entries at which free is 1.
func (b *factorPart) inverse(row int, free []float64, damping float64) linalg.Matrix {
	block := b.gramOf(row).Clone()
	for r, isFree := range free {
		block.Row(r)[r] += damping*b.scales[r] + b.subproblem.StencilDiagonal(row, b.factor.Rows, r)
		floats.Mul(block.Row(r), free)
		floats.Scale(isFree, block.Row(r))
	}
	inverse := linalg.NewCholesky(block).Inverse()
	if b.subproblem.KeepsRowSum() {
		keepSum(inverse)
	}
	return inverse
}

// move adds a step to the factors, within their constraints.
func (q *quadratic) move(step evaluate.Direction) {
	q.eachBlock(func(b *factorPart, lo, hi int) {
		for i := lo; i < hi; i++ {
			b.subproblem.Move(b.factor.Row(i), step.Of(b.index).Row(i))
		}
	})
	q.setFactors(q.factors.Matrices)
}

// keepSum turns the inverse of a matrix into its inverse on the vectors whose entries add up to 0.
func keepSum(inverse linalg.Matrix) {
	sums := make([]float64, inverse.Rows)
	for r := range sums {
		sums[r] = floats.Sum(inverse.Row(r))
	}
	for r, total := 0, floats.Sum(sums); total > 0 && r < len(sums); r++ {
		floats.AddScaled(inverse.Row(r), -sums[r]/total, sums)
	}
}

// solve returns the damped step, by preconditioned conjugate gradients, and the fall of the objective that the model expects of the step.
func (q *quadratic) solve(damping float64) (step evaluate.Direction, expected float64) {
	precondition := q.preconditioner(damping)
	step, residual, scaled, product := q.descent.Copy(), q.descent.Copy(), q.descent.Copy(), q.descent.Copy()
	clear(step.Data)
	precondition(scaled, residual)
	direction, size := scaled.Copy(), floats.Dot(residual.Data, scaled.Data)
	for first, iteration := size, 0; iteration < mostIterations && size > solvedShare*solvedShare*first; iteration++ {
		q.multiply(product, direction, damping)
		curvature := floats.Dot(direction.Data, product.Data)
		if !(curvature > 0) {
			break
		}
		length := size / curvature
		floats.AddScaled(step.Data, length, direction.Data)
		floats.AddScaled(residual.Data, -length, product.Data)
		expected += length * size
		precondition(scaled, residual)
		next := floats.Dot(residual.Data, scaled.Data)
		q.Blend(direction.Data, scaled.Data, next/size, 1)
		size = next
	}
	return step, expected
}

// keepTied projects a direction orthogonally onto the directions along which the copies of each tied factor stay multiples of each other.
func (q *quadratic) keepTied(v evaluate.Direction) {
	q.eachTie(func(t *tie) {
		ratios := q.tiedRatios[t.last()]
		q.EachRow(v.Of(t.last()).Rows, func(_, i int) {
			for r := range v.Cols {
				var product, square float64
				for k, index := range t.copies {
					product, square = product+ratios[k][r]*v.Of(index).At(i, r), square+ratios[k][r]*ratios[k][r]
				}
				for k, index := range t.copies {
					v.Of(index).Set(i, r, ratios[k][r]*product/(square+linalg.Negligible))
				}
			}
		})
	})
}

// findTiedRatios sets tiedRatios.
func (q *quadratic) findTiedRatios() {
	q.tiedRatios = make([][][]float64, len(q.ties))
	q.eachTie(func(t *tie) {
		for _, index := range t.copies {
			q.tiedRatios[t.last()] = append(q.tiedRatios[t.last()], q.ratios(index, t.last()))
		}
	})
}
