package cp

import (
	"math"
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// exact is the term of least squares on a complete tensor, as in ordinary ALS. Every row of a factor has the same Gram matrix,
// which is the elementwise product of the other factors' Gram matrices, and its right-hand side is its row of the MTTKRP.
// A held-out cell takes the model's own value.
type exact struct {
	*termBase
	mttkrps tensor.MTTKRPPlan
	// precision is that of the present round's passes.
	precision linalg.Precision
	// inner is ⟨X, M⟩, which the last MTTKRP of a round gives at no cost. It is nil if no round has found it for the present factors.
	inner *float64
}

// newSquares returns the exact term, or for a sampled method the term that can also draw rows.
func newSquares(base *termBase) term {
	if base.MTTKRPs == nil {
		base.MTTKRPs = base.MTTKRPPlan()
	}
	t := &exact{termBase: base, mttkrps: base.Imputing(base.MTTKRPs, base.s.Rank)}
	if base.s.Choice.Sampler == nil || !base.isFirst {
		return t
	}
	return newSampled(t)
}

func (t *exact) factorsReplaced() { t.inner = nil }

func (t *exact) begin() {
	t.inner = nil
	if t.precision = linalg.Double; t.isFirst {
		t.precision = t.s.precision()
		t.s.outcome.Precision = t.precision
	}
	if t.s.singles != nil {
		t.SinglePlan().BeginSingle(t.s.singles, t.s.outcome.Precision)
		return
	}
	t.mttkrps.Begin(t.matrices(), t.precision)
}

func (t *exact) update(mode int, u *update) {
	gram, next := linalg.HadamardOf(t.grams(), mode), t.modeAfter(mode)
	if u.sum != nil {
		t.Blend(u.sum.gram.Data, gram.Data, 1, t.Weight)
		t.addMTTKRP(mode, u)
		return
	}
	if !t.isFirst { // other terms may have changed its factors since the round began
		t.mttkrps.Begin(t.matrices(), t.precision)
	}
	// The update of a round's last factor also adds up ⟨X, M⟩, while each block is in the cache.
	var inner *blockSums
	if next < 0 {
		inner = newBlockSums(t.Pool)
	}
	solver, nextFollows := u.withGram(gram), next == mode+1 && t.s.solvesAtOnce(t.FactorIndices[next])
	if t.s.singles != nil && t.s.outcome.Precision == linalg.Single && solver.inverse != nil {
		stored := func(_, lo, hi int) linalg.Of[float32] { return t.s.singles[u.index].Slice(lo, hi) }
		t.SinglePlan().UpdateSingle(mode, nextFollows, addingInner(inner, t.Single, t.s.Rank, stored, u.rowUpdateInSingle(*solver.inverse)))
	} else {
		widened := func(worker, lo, hi int) linalg.Matrix { return u.block(worker, u.index, lo, hi) }
		t.mttkrps.Update(mode, nextFollows, addingInner(inner, t.Rows, t.s.Rank, widened, u.rowUpdate(solver)))
	}
	if inner != nil {
		t.inner = new(inner.total())
	}
}

// addMTTKRP adds the right-hand sides of a mode to the sum of an update.
func (t *exact) addMTTKRP(mode int, u *update) {
	next, isTied := t.modeAfter(mode), t.isTied(mode)
	// Update is quicker than MTTKRP, since it may be in single precision and share a pass between two modes. But under MPI it gives a process
	// only some rows. Two modes can share a pass only if the first one's factor stays as it is, as between the copies of a tied factor.
	nextIsCopy := isTied && next == mode+1 && slices.Contains(u.copiesOf(u.index), next)
	if _, isWhole := t.X.(tensor.Whole); isWhole && t.isFirst && u.changesFactor && (next >= 0 || isTied) {
		t.mttkrps.Update(mode, nextIsCopy, func(_, first int, rows linalg.Matrix) {
			t.Blend(u.sum.rhs.Slice(first, first+rows.Rows).Data, rows.Data, 1, t.Weight)
		})
	} else {
		mttkrp := t.mttkrps.MTTKRP(t.matrices(), mode)
		t.Blend(u.sum.rhs.Data, mttkrp.Data, 1, t.Weight)
		if next < 0 && !isTied {
			u.afterUpdate = append(u.afterUpdate, func() { t.inner = new(t.Inner(mttkrp, u.factor)) })
		}
	}
	// The plan keeps its own copies of the factors, which only an Update that solves would bring up to date.
	u.afterUpdate = append(u.afterUpdate, func() { t.mttkrps.Begin(t.matrices(), t.precision) })
}

func (t *exact) end() {
	if t.s.outcome.Provisional {
		t.inner = nil
		return
	}
	if m := t.model(); t.inner == nil && (!t.s.plan.Sampled() || !t.isFirst) { // the last factor was tied
		t.inner = new(t.MTTKRPs.Inner(m.Factors, m.Weights))
	}
	if t.precision == linalg.Single {
		t.s.outcome.IllConditioned = t.s.illConditioned()
	}
}

func (t *exact) measure(c *evaluate.Measured) {
	if t.s.start == nil {
		c.Grams = t.grams()
	}
	switch m := t.model(); {
	case t.inner == nil:
	case t.X.Shape().Holdout() != nil:
		// The round's own inner product counts the imputed cells.
		c.Fitted = evaluate.OfSquares(t.SquaresFrom(m, t.MTTKRPs.Inner(m.Factors, m.Weights), t.grams()))
	default:
		gram := linalg.HadamardOfAll(t.grams()).Corner(t.s.Rank)
		c.Residual = evaluate.NewResidual(t.X.Shape(), *t.inner, gram.Sum(), gram.AbsSum())
		c.Residual.Rough = t.precision == linalg.Single
		c.Fitted = evaluate.OfSquares(c.Residual.Squared)
	}
}

const (
	// Single precision holds a component that is at least leastInSingle times the tensor's norm, and products of entries down to leastProduct.
	leastInSingle, leastProduct = 1e-15, 1e-25
	// A solve with a condition number over wellConditioned magnifies the rounding of single precision until it shows in the fit.
	wellConditioned = 1e5
)

// SuitsSingle reports whether the products of the entries of unit columns lie within the range of single precision.
func SuitsSingle(shape *tensor.Shape) bool {
	return 1/math.Sqrt(tensor.Cells(shape.Rows)) >= leastProduct
}

// precision returns the precision of the plan, or double precision if the round has no passes in single precision, or if the
// factors or their products would leave its range.
func (s *Solver) precision() linalg.Precision {
	shape := s.x.Shape()
	_, isSparse := s.x.(tensor.Sparse)
	hasPasses := isSparse && !s.Choice.Mixes && !slices.ContainsFunc(s.Constraints, constraint.OnFactor.ActsOnColumns)
	// Mixed precision takes the last mode to be updated last, whereas tied factors are updated first.
	wanted := s.plan.Precision == linalg.Single || s.plan.Precision == linalg.Mixed && !s.hasTies()
	if !wanted || !hasPasses || !SuitsSingle(shape) {
		return linalg.Double
	}
	squares := shape.FittedSquares()
	for column := range s.width() {
		dying := s.Ridge > 0 && column < s.Rank
		if !dying && model.ComponentNorm(s.factors.Grams, column) < leastInSingle*math.Sqrt(squares) {
			return linalg.Double
		}
	}
	return s.plan.Precision
}

// illConditioned reports whether the Gram matrix of one mode's solve is ill-conditioned. Each round looks at another mode.
func (s *Solver) illConditioned() bool {
	gram := linalg.HadamardOf(s.factors.Grams, s.plan.Round%len(s.factors.Grams)).Corner(s.Rank)
	for r := range s.Rank {
		gram.Row(r)[r] += s.Ridge
	}
	return linalg.Factorize(gram).Condition > wellConditioned
}
