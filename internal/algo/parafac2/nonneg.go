package parafac2

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

// Non-negative Bᵢ are found by ADMM, as in Roald and others' "An AO-ADMM Approach to Constraining PARAFAC2 on All Modes". Here the split
// is between Bᵢ that have one Gram matrix and fit the data, and non-negative copies Z of them. The copies are the result. So the result has no
// negative entry, and its Gram matrices agree as closely as the two sides do. A round goes on, with a rising penalty, until they agree closely.
const (
	// The penalty on the gap begins at firstPenalty times the curvature. It is multiplied by penaltyGrowth in each step after the first steadySteps.
	firstPenalty, penaltyGrowth, steadySteps, mostSteps = 1, 1.3, 10, 80
	// The two sides agree if no slice's factors are further apart than closeGap. Their columns have unit norm.
	closeGap = 1e-4
	// A slice in which a component is absent must still find a non-negative column for it. So the penalty takes a squared entry of A to
	// be at least leastShare times the mean of its column.
	leastShare = 0.05
	// The columns of a dead component must become non-negative too, so their penalty is at least leastPenalty times the slice's greatest.
	leastPenalty = 1e-6
)

// solveNonNegative improves A, the Bᵢ and H, given the equations of W.
func (p *Constraint) solveNonNegative(gram, rhs linalg.Matrix) {
	copies, duals, gap := p.Clone(p.b), p.duals, math.Inf(1)
	for step, penalty := 0, float64(firstPenalty); step < mostSteps && (step < steadySteps || gap > closeGap); step++ {
		if step == steadySteps { // the next round goes on from the duals of the steady steps
			duals = p.Clone(duals)
		}
		if step >= steadySteps {
			penalty *= penaltyGrowth
			p.Blend(duals.Data, duals.Data, 1/penaltyGrowth, 0)
		}
		p.fitToCopies(gram, rhs, copies, duals, penalty)
		gap = p.updateCopies(copies, duals)
		p.fitA(gram, rhs)
	}
	p.Copy(p.b, copies)
}

// fitToCopies updates each Pᵢ and then H, so that the Bᵢ fit both the data and their copies less the duals.
func (p *Constraint) fitToCopies(gram, rhs, copies, duals linalg.Matrix, penalty float64) {
	h, ofA := p.small.factors[modeH], p.Gram(p.a)
	transposed, weights := h.Transposed(), p.Zeros(p.Slices(), h.Cols)
	p.eachSlice(func(own *room, slice, lo, hi int) {
		a, weight := p.a.Row(slice), weights.Row(slice)
		for r, entry := range a {
			weight[r] = penalty * gram.At(r, r) * max(entry*entry, leastShare*ofA.At(r, r)/float64(p.Slices()))
		}
		for r, floor := 0, leastPenalty*floats.Max(weight); r < len(weight); r++ {
			weight[r] = max(weight[r], floor)
		}
		// The slice's part of b holds the right-hand side for Bᵢ for now.
		for row := lo; row < hi; row++ {
			side, copied, dual := p.b.Row(row), copies.Row(row), duals.Row(row)
			for r, own := range rhs.Row(row) {
				side[r] = own*a[r] + weight[r]*(copied[r]-dual[r])
			}
		}
		basis := p.bases.Slice(lo, hi)
		own.tall.Reshape(hi-lo, h.Cols)
		p.MulBlock(own.tall, p.b.Slice(lo, hi).View(), transposed)
		own.Polar(basis, own.tall)
	})
	curvature := linalg.HadamardOfAll([]linalg.Matrix{ofA, gram})
	for r, sum := range p.ColumnSums(weights).Row(0) {
		curvature.Row(r)[r] += sum
	}
	inverse, _ := p.PseudoInverse(curvature)
	p.MulInto(h, p.Mul(p.bases.View().T(), p.b).Operand(), inverse)
	p.ScaleColumns(p.a, p.Normalize(h))
	p.MulInto(p.b, p.bases.Operand(), h)
}

// updateCopies updates the copies and the duals, and returns the greatest distance between a slice's factor and its copy.
func (p *Constraint) updateCopies(copies, duals linalg.Matrix) float64 {
	squares := make([]float64, p.Slices())
	p.eachSlice(func(_ *room, slice, lo, hi int) {
		copied, dual := copies.Slice(lo, hi).Data, duals.Slice(lo, hi).Data
		for i, entry := range p.b.Slice(lo, hi).Data {
			copied[i], dual[i] = max(0, entry+dual[i]), min(0, entry+dual[i])
			squares[slice] += (entry - copied[i]) * (entry - copied[i])
		}
	})
	return math.Sqrt(floats.Max(squares))
}

// fitA solves for A, given the Bᵢ.
func (p *Constraint) fitA(gram, rhs linalg.Matrix) {
	sides := p.Zeros(p.Slices(), gram.Cols)
	p.eachSlice(func(_ *room, slice, lo, hi int) {
		for ; lo < hi; lo += linalg.BlockRows {
			count := min(linalg.BlockRows, hi-lo)
			p.Combine(sides.Padded(slice), rhs.Slice(lo, lo+count).Data, linalg.ConsecutiveIDs(count), p.b.Slice(lo, lo+count).Data)
		}
	})
	p.small.solve(modeA, linalg.HadamardOfAll([]linalg.Matrix{p.Gram(p.small.factors[modeH]), gram}), sides)
}
