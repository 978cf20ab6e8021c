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
	// A slice in which a component is absent must still find a non-negative column for it. So an entry of A counts as at least leastShare of the largest.
	leastShare = 1e-5
)

// solveNonNegative improves A and the Bᵢ, given the equations of W.
func (p *Constraint) solveNonNegative(gram, rhs linalg.Matrix) {
	s, rank := p.small, gram.Cols
	copies, shifted, gaps := p.Clone(p.b), p.Zeros(rhs.Rows, rank), make([]float64, p.Slices())
	penalty, curvatures := float64(firstPenalty), make([]float64, rank)
	for step := 0; step < mostSteps && (step < steadySteps || floats.Max(gaps) > closeGap); step++ {
		if step >= steadySteps {
			penalty *= penaltyGrowth
			p.Blend(p.duals.Data, p.duals.Data, 1/penaltyGrowth, 0)
		}
		penalised := gram.Clone()
		for r := range curvatures {
			curvatures[r] = penalty * max(gram.At(r, r), leastShare*leastShare*floats.Norm(gram.Data, math.Inf(1)))
			penalised.Row(r)[r] += curvatures[r]
		}
		least := leastShare * floats.Norm(p.a.Data, math.Inf(1))
		p.eachSlice(func(own *room, slice, lo, hi int) {
			pull := own.first.Row(0)
			for r, entry := range p.a.Row(slice) {
				p.a.Set(slice, r, math.Copysign(max(least, math.Abs(entry)), entry))
				pull[r] = curvatures[r] * p.a.At(slice, r)
			}
			for row := lo; row < hi; row++ {
				side, copied, dual := shifted.Row(row), copies.Row(row), p.duals.Row(row)
				for r, own := range rhs.Row(row) {
					side[r] = own + pull[r]*(copied[r]-dual[r])
				}
			}
		})
		s.compress(penalised, shifted, linalg.Identity(rank))
		s.expand()
		p.eachSlice(func(_ *room, slice, lo, hi int) {
			copied, dual, square := copies.Slice(lo, hi).Data, p.duals.Slice(lo, hi).Data, 0.0
			for i, entry := range p.b.Slice(lo, hi).Data {
				copied[i], dual[i] = max(0, entry+dual[i]), min(0, entry+dual[i])
				square += (entry - copied[i]) * (entry - copied[i])
			}
			gaps[slice] = math.Sqrt(square)
		})
		s.iterate(1, false)
	}
	p.Blend(p.duals.Data, p.duals.Data, penalty/firstPenalty, 0)
	p.Copy(p.b, copies)
}
