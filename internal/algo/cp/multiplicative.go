package cp

import (
	"fmt"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

const (
	// An entry that reached 0 would stay there, so no entry falls under floorShare times its column's mean.
	floorShare = 1e-9
	// The entries of a start are raised to startShare times their column's mean, from where they can soon grow.
	startShare = 1e-3
	// leastEntry keeps a column that explains no count within the range of float64.
	leastEntry = 1e-30
	// An exposure that is found by subtracting the masked cells from the whole slice is only good to the rounding of the whole slice's
	// sum. So the objective includes wholeShare times the sum of all rates. The rates in the masked cells then cannot grow until
	// their rounding errors swamp the fitted cells.
	wholeShare = 1e-8
)

// multiplicative is the term of the losses whose factors are never negative. With the gradient in a factor U split as E − Φ, of which
// neither part is negative, it makes the update
//
//	U ← U ∘ Φ / E
//
// With penalties or constraints, the update becomes the maximisation that mstep.go has. A round ends with the first pass of the next
// round, since that pass also gives the loss.
type multiplicative struct {
	*termBase
	passes ratioPasses
	// solutions has the result of the last plain update of each factor. The factors themselves have been extrapolated past it.
	solutions []linalg.Matrix
	// sums has the column sums of each factor.
	sums []linalg.Matrix
	// hasFirstPass says that the first pass of a round has been made on the present factors.
	hasFirstPass bool
	// loss is the loss that the first pass of a round has found, and penalty is the term's own penalty at the same factors.
	loss, penalty float64
	// before is the objective when the present round began.
	before float64
	// prior is nil unless the problem learns one.
	prior *ratePrior
}

// ratioPasses are the passes over the tensor that give Φ and E.
type ratioPasses interface {
	// begin and end come before and after the updates of a round.
	begin()
	end()
	// first makes the pass for the first factor that is not fixed, and returns the loss.
	first() float64
	// parts returns Φ and E for a mode. E has a single row if it is the same for all rows.
	parts(mode int) (phi, exposures linalg.Matrix)
	// squares returns the squared residual over the fitted cells, after first.
	squares() float64
}

func newMultiplicative(base *termBase) term {
	t := &multiplicative{termBase: base}
	if t.Loss.IsPoisson() {
		t.passes = &poissonPasses{multiplicative: t, phis: tensor.As[tensor.Sparse](t.X).PlanPhi(t.Engine)}
	} else {
		t.passes = newGradientPasses(t)
	}
	t.solutions, t.sums = make([]linalg.Matrix, len(t.FactorIndices)), make([]linalg.Matrix, len(t.FactorIndices))
	for mode := range t.solutions {
		t.s.variables = append(t.s.variables, step.Matrix(fmt.Sprint("solutions ", mode+1), &t.solutions[mode]))
	}
	t.s.holdsScales = true
	if t.s.LearnsPrior {
		t.prior = newRatePrior(base)
	}
	t.factorsReplaced()
	return t
}

func (t *multiplicative) factorsReplaced() {
	t.hasFirstPass = false
	for mode, factor := range t.matrices() {
		t.solutions[mode].Reshape(factor.Rows, factor.Cols)
		t.Copy(t.solutions[mode], factor)
		t.sums[mode] = t.ColumnSums(factor)
	}
}

func (t *multiplicative) scaled(index int, scales linalg.Matrix) {
	t.ScaleColumns(t.solutions[index], scales.Row(0))
	t.sums[index], t.hasFirstPass = t.ColumnSums(t.matrices()[index]), false
}

func (t *multiplicative) begin() {
	if !t.hasFirstPass {
		t.firstPass()
	}
	t.before = t.objective()
	t.passes.begin()
}

func (t *multiplicative) end() {
	if t.s.Ridge > 0 {
		t.s.balance()
	}
	t.passes.end()
	t.firstPass()
	t.s.outcome.ResetExtrapolation = t.s.outcome.ResetExtrapolation || t.objective() > t.before
}

func (t *multiplicative) objective() float64 { return t.loss + t.penalty + t.s.penalty() }

func (t *multiplicative) firstPass() {
	t.loss, t.hasFirstPass = t.passes.first(), true
	t.penalty = t.penaltyOf(t.matrices(), t.sums, t.loss)
}

// penaltyOf returns what wholeShare and the prior add to the loss of some factors, given the sums of their columns.
func (t *multiplicative) penaltyOf(factors, sums []linalg.Matrix, loss float64) float64 {
	penalty := t.wholeShare() * linalg.HadamardOfAll(sums).Sum()
	if t.prior != nil {
		penalty += t.prior.penalty(factors, sums, loss)
	}
	return penalty
}

// wholeShare returns the constant of that name, or 0 if no exposure is found by subtraction.
func (t *multiplicative) wholeShare() float64 {
	if shape := t.X.Shape(); shape.Mask == nil || shape.Unlisted() || !t.Loss.IsPoisson() {
		return 0
	}
	return wholeShare
}

func (t *multiplicative) measure(c *evaluate.Measured) {
	if !t.hasFirstPass {
		t.firstPass()
	}
	c.Fitted = &evaluate.Fitted{Squares: t.passes.squares(), Loss: t.loss, Penalty: t.penalty}
}

// update makes the multiplicative update of a factor. With a step length ω above 1, each entry becomes about
// new·(new/last)^(ω−1), where new and last are the entry's two latest solutions.
func (t *multiplicative) update(mode int, u *update) {
	m, momentum := t.newMaximisation(mode, u), t.s.plan.Length-1
	if u.subproblem.Separable() {
		m.stepByEntries(t.solutions[mode], momentum)
	} else {
		m.stepByConstraint(t.solutions[mode], momentum)
	}
	u.afterUpdate = append(u.afterUpdate, func() {
		for _, index := range u.copiesOf(mode) {
			t.sums[index] = t.ColumnSums(t.matrices()[index])
		}
	})
	// In a large model some entry is always growing, so only a run whose rounds cost next to nothing waits for them all.
	t.s.outcome.Growing = t.s.outcome.Growing || m.growing.Load() && t.s.DefaultRounds > UsualRounds
}

// power is about (a/b)^p while a is near b, and levels off beyond, which bounds a step. It needs no logarithm.
func power(a, b, p float64) float64 { return (a + b + p*(a-b)) / (a + b - p*(a-b)) }

// floorsOf returns a share of the mean of each column, given the sums of the columns.
func floorsOf(sums linalg.Matrix, rows int, share float64) []float64 {
	floors := make([]float64, sums.Cols)
	for r, sum := range sums.Row(0) {
		floors[r] = max(leastEntry, share*sum/float64(rows))
	}
	return floors
}

// LiftFromZero raises the smallest entries of a non-negative factor, in place, so that multiplicative updates can start from it.
func LiftFromZero(e linalg.Engine, factor linalg.Matrix) {
	floors := floorsOf(e.ColumnSums(factor), factor.Rows, startShare)
	e.EachRow(factor.Rows, func(_, i int) {
		for r, u := range factor.Row(i) {
			factor.Set(i, r, max(u, floors[r]))
		}
	})
}
