package cp

import (
	"fmt"

	"gonum.org/v1/gonum/floats"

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
)

// multiplicative is the term of the Poisson loss. It makes the multiplicative updates of CP-APR, from "On Tensors, Sparsity, and
// Nonnegative Factorizations", which are steps of expectation maximisation:
//
//	U ← U ∘ Φ / E
//
// Φ is the MTTKRP of X/M. E, the exposure, is the sum of the Khatri-Rao rows over the fitted cells of each slice.
// Unlike CP-APR, the term makes one update of a factor in a round, and two modes that share a pass are updated from the same X/M.
//
// A round ends with the first pass of the next round, since that pass also gives the loss.
type multiplicative struct {
	*termBase
	phis tensor.PhiPlan
	// solutions has the result of the last plain update of each factor. The factors themselves have been extrapolated past it.
	solutions []linalg.Matrix
	// sums has the column sums of each factor.
	sums []linalg.Matrix
	// pass is the latest pass, which began at passMode, or is nil if the factors have been replaced.
	pass     *tensor.Phi
	passMode int
	// loss is the loss that the first pass of a round has found, and lossBefore is the loss when the present round began.
	loss, lossBefore float64
}

func newMultiplicative(base *termBase) term {
	t := &multiplicative{termBase: base, phis: tensor.As[tensor.Sparse](base.X).PlanPhi(base.Engine)}
	t.solutions, t.sums = make([]linalg.Matrix, len(t.FactorIndices)), make([]linalg.Matrix, len(t.FactorIndices))
	for mode := range t.solutions {
		t.s.variables = append(t.s.variables, step.Matrix(fmt.Sprint("solutions ", mode+1), &t.solutions[mode]))
	}
	t.s.holdsScales = true
	t.factorsReplaced()
	return t
}

func (t *multiplicative) factorsReplaced() {
	t.pass = nil
	for mode, factor := range t.matrices() {
		t.solutions[mode].Reshape(factor.Rows, factor.Cols)
		t.Copy(t.solutions[mode], factor)
		t.sums[mode] = t.ColumnSums(factor)
	}
}

func (t *multiplicative) begin() {
	if t.pass == nil {
		t.firstPass()
	}
	t.lossBefore = t.loss
}

func (t *multiplicative) end() {
	t.firstPass()
	t.s.outcome.ResetExtrapolation = t.s.outcome.ResetExtrapolation || t.loss > t.lossBefore
}

// firstPass makes the pass for the first factor that is not fixed, and finds the loss Σ m − Σ x·log m.
func (t *multiplicative) firstPass() {
	t.passMode = t.nextFree(0)
	t.pass = new(t.phis.Phi(t.matrices(), t.passMode, true))
	if exposures := t.exposures(t.passMode); exposures.Rows == 1 {
		t.loss = floats.Dot(exposures.Data, t.sums[t.passMode].Data) - t.pass.Logs
	} else {
		t.loss = t.Inner(exposures, t.matrices()[t.passMode]) - t.pass.Logs
	}
}

func (t *multiplicative) measure(c *evaluate.Measured) {
	if t.pass != nil {
		c.Fitted = &evaluate.Fitted{Squares: t.SquaresFrom(t.model(), t.pass.Inner, t.grams()), Loss: t.loss}
	}
}

// exposures returns the exposures of the rows of a factor, or a single row if they are the same for all.
func (t *multiplicative) exposures(mode int) linalg.Matrix {
	if t.X.Shape().Mask == nil {
		return linalg.HadamardOf(t.sums, mode)
	}
	exposures := t.Zeros(t.matrices()[mode].Rows, t.s.width())
	t.EachSlice(mode, evaluate.Summands{Linear: t.matrices()}, func(_, row int, sums evaluate.Sums) {
		copy(exposures.Padded(row), sums.Linear())
	}).Gather(exposures)
	return exposures
}

// update makes the multiplicative update of a factor. With a step length ω above 1, each entry becomes about
// new·(new/last)^(ω−1), where new and last are the entry's two latest solutions.
func (t *multiplicative) update(mode int, u *update) {
	if mode >= t.passMode+len(t.pass.Products) {
		t.pass, t.passMode = new(t.phis.Phi(t.matrices(), mode, false)), mode
	}
	factor, phi, exposures := u.factor, t.pass.Products[mode-t.passMode], t.exposures(mode)
	floors, momentum := floorsOf(t.sums[mode], factor.Rows, floorShare), u.length-1
	// The first row of totals has the counts that each component explains, and the second row the counts that it expects.
	totals := t.SumOver(factor.Rows, 2, factor.Cols, func(_ int, totals linalg.Matrix, lo, hi int) {
		explained, expected := totals.Row(0), totals.Row(1)
		for i := lo; i < hi; i++ {
			row, last, ratios, exposure := factor.Row(i), t.solutions[mode].Row(i), phi.Row(i), exposures.Row(i%exposures.Rows)
			for r := range row {
				if exposure[r] <= 0 {
					continue
				}
				counts := row[r] * ratios[r]
				solution := max(floors[r], counts/exposure[r])
				row[r] = solution * power(solution, last[r], momentum)
				last[r] = solution
				explained[r] += counts
				expected[r] += row[r] * exposure[r]
			}
		}
	})

	// After a plain update each component expects the counts that it explains. Scaling restores that after a long step.
	scales := linalg.Ones(factor.Cols).Row(0)
	for r, explained := range totals.Row(0) {
		if expected := totals.At(1, r); explained > leastEntry && expected > 0 {
			scales[r] = explained / expected
		}
	}
	t.ScaleColumns(factor, scales)
	t.sums[mode] = t.ColumnSums(factor)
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
