package cp

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

// A model is not linear in a tied factor. Its update takes the mean of the equations that its copies would have by themselves, which has the
// right gradient, and solves for the last copy. The other copies then follow. Such a step can overshoot, since all copies move at once. So it
// is damped, by a share that falls after a round that has raised the objective. Where other factors step past their solution, a tied factor has momentum.
const (
	// The share of the step lies between leastTiedShare and mostTiedShare. It is halved after a damped round that has raised the objective,
	// and otherwise multiplied by tiedRecovery.
	leastTiedShare, mostTiedShare, tiedRecovery = 0.02, 0.85, 1.15
	// The first undampedRounds after reseeding take the whole step, as the power method does. A damped component would shrink
	// before it had turned toward the data, and a learned prior would then remove the component.
	undampedRounds = 3
)

// tie is one factor that serves several modes.
type tie struct {
	// copies lists the factors of those modes, in rising order.
	copies []int
	// lastStep is the change that the last update has made to the last copy. It is 0 after the factors have been replaced.
	lastStep linalg.Matrix
}

func (t *tie) last() int { return t.copies[len(t.copies)-1] }

// beginTies finds the ties, and the order in which a round updates the factors. The tied factors come first, since the
// last update of a round gives the loss at no cost only if its factor is not tied.
func (s *Solver) beginTies() {
	s.ties = make([]*tie, len(s.Constraints))
	for _, copies := range constraint.Ties(s.Constraints) {
		if t := (&tie{copies: copies}); !s.Constraints[t.last()].Fixed {
			for _, index := range copies {
				s.ties[index] = t
			}
			s.updated, s.tiedShare = append(s.updated, t.last()), mostTiedShare
			s.variables = append(s.variables, step.Matrix(fmt.Sprint("tied step ", t.last()+1), &t.lastStep), step.Value("tied share", &s.tiedShare))
		}
	}
	for index, factor := range s.Constraints {
		if !factor.Fixed && s.ties[index] == nil {
			s.updated = append(s.updated, index)
		}
	}
}

// eachTie calls use for each tie whose factor is not fixed.
func (s *Solver) eachTie(use func(t *tie)) {
	for index, t := range s.ties {
		if t != nil && t.last() == index {
			use(t)
		}
	}
}

// forgetTiedSteps ends the momentum of the tied factors.
func (s *Solver) forgetTiedSteps() {
	s.eachTie(func(t *tie) {
		t.lastStep.Reshape(s.factors.Matrices[t.last()].Rows, s.width())
		s.Zero(t.lastStep)
	})
}

// adaptTiedShare comes before the updates of a round.
func (s *Solver) adaptTiedShare() {
	const rounding = 1e-7
	if trend := s.plan.Trend; trend.Scored && trend.Gain < -rounding && !s.plan.Sampled() {
		if !s.hasJustRedrawn(undampedRounds + 1) {
			s.tiedShare = max(leastTiedShare, s.tiedShare/2)
		}
		s.forgetTiedSteps()
	} else {
		s.tiedShare = min(mostTiedShare, s.tiedShare*tiedRecovery)
	}
}

// shareOfStep returns the share of the way to its solution that a tied factor goes.
func (u *update) shareOfStep() float64 {
	switch {
	case u.plan.GaussNewton: // the updates after such a step must not raise the objective
		return min(u.tiedShare, 1/float64(len(u.copiesOf(u.index))))
	case u.hasJustRedrawn(undampedRounds):
		return 1
	}
	return u.tiedShare * min(1, u.plan.Length)
}

// ratios returns the multiples by which the columns of one copy of a tied factor become those of another.
func (s *Solver) ratios(to, from int) []float64 {
	if !s.Constraints[to].MayScale() {
		return linalg.Ones(s.width()).Row(0)
	}
	return constraint.Ratios(s.Engine, s.factors.Matrices[to], s.factors.Matrices[from])
}

// eachGram calls use, in parallel, for the shared Gram matrix of the sum and for the rows' own parts.
func (u *update) eachGram(use func(gram linalg.Matrix)) {
	use(u.sum.gram)
	u.EachRow(u.sum.rowGrams.Rows, func(_, row int) { use(u.sum.ownGram(row)) })
}

// substitute turns the sum of the equations for rows v into the equations for the rows u with v = ratios∘u.
func (u *update) substitute(ratios []float64) {
	u.ScaleColumns(u.sum.rhs, ratios)
	outer := linalg.Build(len(ratios), len(ratios), func(a, b int) float64 { return ratios[a] * ratios[b] })
	u.eachGram(func(gram linalg.Matrix) { floats.Mul(gram.Data, outer.Data) })
}

// solveTied takes the step for a tied factor, from the sum of the equations of its copies. Let G and b be the means of those equations, s the share
// of the step, β the momentum, u₀ a row's present value and Δ its last step. The row then solves
//
//	u·G/s = b + p·G/s,   with the point p = (1 − s)·u₀ + β·Δ
//
// Without constraints, u is s·b·G⁻¹ + p. Since the damping and the momentum are part of the equations, the new factor meets any constraint.
func (u *update) solveTied(t *tie) {
	q, share, copies := u.sum, u.shareOfStep(), float64(len(t.copies))
	momentum := 0.0
	if !u.plan.Sampled() {
		momentum = max(0, u.plan.Length-1)
	}
	u.eachGram(func(gram linalg.Matrix) { u.Blend(gram.Data, gram.Data, 1/(copies*share), 0) })
	makeTriangular(q.gram, u.joint)
	withoutCandidates := linalg.Ones(u.width())
	clear(withoutCandidates.Row(0)[u.joint:])
	// The memory of lastStep holds first p, then u₀, and in the end the new step.
	u.EachBlock(u.factor.Rows, func(_, lo, hi int) {
		point, rows, rhs := t.lastStep.Slice(lo, hi), u.factor.Slice(lo, hi), q.rhs.Slice(lo, hi)
		u.Blend(point.Data, rows.Data, momentum, 1-share)
		u.ScaleBlock(point, withoutCandidates) // a candidate's present size may mean nothing
		u.Blend(rhs.Data, rhs.Data, 1/copies, 0)
		u.AddMulBlock(rhs, point.View(), q.gram)
		for i := lo; i < hi && q.rowGrams.Rows > 0; i++ {
			q.ownGram(i).MirrorLower()
			u.AddMulBlock(q.rhs.Slice(i, i+1), t.lastStep.Slice(i, i+1).View(), q.ownGram(i))
		}
		copy(point.Data, rows.Data)
	})
	u.solveSum()
	u.EachBlock(u.factor.Rows, func(_, lo, hi int) { u.Blend(t.lastStep.Slice(lo, hi).Data, u.factor.Slice(lo, hi).Data, -1, 1) })
}

// follow makes the other copies of a tied factor multiples of the last copy, whose Gram matrix is up to date.
func (s *Solver) follow(t *tie) {
	last := s.factors.Matrices[t.last()]
	for _, index := range t.copies[:len(t.copies)-1] {
		follower := s.factors.Matrices[index]
		if s.Terms[0].Loss.Rates && s.Constraints[index].MayScale() {
			// A column keeps its sum, and so the component keeps the counts that it expects.
			ratios := s.ColumnSums(follower).Row(0)
			floats.Div(ratios, s.ColumnSums(last).Row(0))
			s.Copy(follower, last)
			s.ScaleColumns(follower, ratios)
		} else {
			s.Constraints[index].Follow(s.Engine, follower, last)
		}
		s.changed(index, s.edit(index, nil), nil)
	}
}

// hasTies reports whether the rounds update a tied factor.
func (s *Solver) hasTies() bool {
	return slices.ContainsFunc(s.ties, func(t *tie) bool { return t != nil })
}
