package cp

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// poissonPasses give the multiplicative updates of CP-APR, from "On Tensors, Sparsity, and Nonnegative Factorizations", which are steps of
// expectation maximisation. Φ is the MTTKRP of X/M. E, the exposure, is the sum of the Khatri-Rao rows over the fitted cells of each slice.
// Unlike CP-APR, a round makes one update of each factor, and two modes that share a pass are updated from the same X/M.
type poissonPasses struct {
	*multiplicative
	phis tensor.PhiPlan
	// pass is the latest pass, which began at passMode.
	pass     tensor.Phi
	passMode int
}

func (*poissonPasses) begin() {}
func (*poissonPasses) end()   {}

// first finds the loss as Σ m − Σ x·log m.
func (t *poissonPasses) first() float64 {
	t.passMode = t.modes[0]
	t.pass = t.phis.Phi(t.matrices(), t.passMode, true)
	exposures := t.exposures(t.passMode)
	if exposures.Rows == 1 {
		return floats.Dot(exposures.Data, t.sums[t.passMode].Data) - t.pass.Logs
	}
	return t.Inner(exposures, t.matrices()[t.passMode]) - t.pass.Logs
}

func (t *poissonPasses) parts(mode int) (phi, exposures linalg.Matrix) {
	if mode < t.passMode || mode >= t.passMode+len(t.pass.Products) {
		t.pass, t.passMode = t.phis.Phi(t.matrices(), mode, false), mode
	}
	return t.pass.Products[mode-t.passMode], t.exposures(mode)
}

func (t *poissonPasses) squares() float64 { return t.SquaresFrom(t.model(), t.pass.Inner, t.grams()) }

func (t *poissonPasses) exposures(mode int) linalg.Matrix {
	if t.X.Shape().Mask == nil {
		return linalg.HadamardOf(t.sums, mode)
	}
	exposures := t.Zeros(t.matrices()[mode].Rows, t.s.width())
	t.EachSlice(mode, evaluate.Summands{Linear: t.matrices()}, func(_, row int, sums evaluate.Sums) {
		copy(exposures.Padded(row), sums.Linear())
	}).Gather(exposures)
	return exposures
}
