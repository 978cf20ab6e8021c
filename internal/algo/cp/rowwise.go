package cp

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// rowwise is the term in which every row u of a factor has equations of its own:
//
//	u·Σ w·z·zᵀ = Σ w·x·z
//
// The sums are over the fitted cells of the row's slice, with their values x and their rows z of the Khatri-Rao product.
// The weight w is 1 under least squares, and otherwise is the loss's weight at the present model.
type rowwise struct {
	*termBase
	// prior is nil unless the problem learns one.
	prior *prior
	// residualChange is the squared residual minus ‖X‖², over the fitted cells.
	// spread is what the prior's variances add to the expected squared residual.
	residualChange, spread float64
	// nextThreshold is the threshold of the next round, if that is learned.
	nextThreshold float64
	// fitted is nil if no round has been made on the present factors.
	fitted *evaluate.Fitted
}

func newRowwise(base *termBase) term {
	t := &rowwise{termBase: base}
	if base.s.LearnsPrior && base.isFirst {
		t.prior = newPrior(base)
	}
	if base.s.LearnsParameter {
		t.keepParameter(t.Typical() * t.X.Shape().Scale)
		t.nextThreshold = t.parameter
		t.s.variables = append(t.s.variables, step.Value("next threshold", &t.nextThreshold))
	}
	return t
}

func (t *rowwise) factorsReplaced() {
	t.fitted = nil
	if t.prior != nil {
		t.prior.moments = nil
	}
}

func (t *rowwise) restart() {
	if t.prior == nil {
		return
	}
	learned := t.prior.noise
	t.prior.forget()
	// Gauss-Newton steps settle in a few rounds. The prior must not kill a weak component before they have found it.
	// But if most cells are missing, the steps need the prior from the start.
	if shape := t.X.Shape(); t.s.plan.GaussNewton && 2*shape.FittedCells() >= tensor.Cells(shape.Dims) {
		t.prior.noise = min(t.prior.noise, restartNoise*learned)
	}
}

func (t *rowwise) begin() {
	t.parameter = t.nextThreshold
	t.useParameter()
	if t.prior != nil {
		t.prior.describeAll()
	}
}

// rowEquations forms the equations of the rows of one factor.
type rowEquations struct {
	*rowwise
	*update
	mode     int
	summands evaluate.Summands
	// mttkrp has the right-hand sides, unless the cells have weights.
	mttkrp linalg.Matrix
	// systems has, for each thread, a Gram matrix with a right-hand side in the row under it.
	systems par.Local[linalg.Matrix]
	// totals has each row's part of residualChange and of spread. It is empty except in the last update of a round.
	totals linalg.Matrix
}

func (t *rowwise) update(mode int, u *update) {
	rank := u.factor.Cols
	q := &rowEquations{rowwise: t, update: u, mode: mode, summands: evaluate.Summands{Outer: t.matrices(), Weight: t.Loss.Weight}}
	q.systems = par.NewLocal(t.Pool, func() *linalg.Matrix { return new(linalg.New(rank+1, rank)) })
	if t.Loss.IsQuadratic() {
		q.mttkrp = t.MTTKRPPlan().MTTKRP(t.matrices(), mode)
	}
	if t.prior != nil {
		q.summands.Linear = t.prior.squares
		t.prior.prepare(mode)
	}
	if t.modeAfter(mode) < 0 {
		q.totals = t.Zeros(u.factor.Rows, 2)
	}
	if u.sum != nil && u.sum.rowGrams.Rows == 0 {
		u.sum.rowGrams = t.Zeros(u.factor.Rows, len(u.sum.gram.Data))
	}

	slices := t.EachSlice(mode, q.summands, q.form)
	if u.sum == nil {
		slices.Gather(u.factor)
	} else {
		slices.Gather(u.sum.rowGrams)
		slices.Gather(u.sum.rhs)
	}
	u.afterUpdate = append(u.afterUpdate, func() {
		if q.totals.Rows > 0 {
			if t.isTied(mode) && q.mttkrp.Rows > 0 { // the other copies have changed too
				q.mttkrp = t.MTTKRPPlan().MTTKRP(t.matrices(), mode)
			}
			if u.sum != nil {
				t.EachSlice(mode, q.summands, q.total)
			}
			slices.Gather(q.totals)
			totals := t.ColumnSums(q.totals)
			t.residualChange, t.spread = totals.At(0, 0), totals.At(0, 1)
		}
		if t.prior != nil {
			slices.Gather(t.prior.variances[mode])
			t.prior.describe(mode)
		}
	})
}

// form makes the equations of one row from the sums over its slice, and solves them or adds them to the update's sum.
func (q *rowEquations) form(worker, row int, sums evaluate.Sums) {
	if sums.Cells() == 0 && (q.sum == nil || linalg.IsAmong(q.unobserved[q.index], row)) {
		return
	}
	system := *q.systems.Get(worker)
	gram, rhs := system.Slice(0, system.Cols), system.Row(system.Cols)
	copy(gram.Data, sums.Gram().Data)
	if q.mttkrp.Rows > 0 {
		copy(rhs, q.mttkrp.Row(row))
	} else {
		copy(rhs, sums.RHS())
	}
	if q.prior != nil {
		q.prior.addTo(gram, rhs, sums.Linear(), q.prior.variances[q.mode].Row(row))
	} else if q.RowPrior != nil {
		q.RowPrior.addTo(gram, rhs)
	}
	if q.sum != nil {
		q.sum.addRow(q.Weight, row, gram, rhs)
		return
	}
	q.solveRow(worker, row, gram, rhs)
	if q.totals.Rows > 0 {
		q.total(worker, row, sums)
	}
}

// total finds a solved row's part of residualChange and of spread.
func (q *rowEquations) total(_, row int, sums evaluate.Sums) {
	u, gram, totals := q.factor.Row(row), sums.Gram(), q.totals.Row(row)
	for r, x := range u {
		if q.mttkrp.Rows > 0 {
			totals[0] += x * (x*gram.At(r, r) + 2*floats.Dot(gram.Row(r)[:r], u[:r]) - 2*q.mttkrp.At(row, r))
		}
		if q.prior != nil {
			totals[1] += x*x*(sums.Linear()[r]-gram.At(r, r)) + q.prior.variances[q.mode].At(row, r)*sums.Linear()[r]
		}
	}
}

func (t *rowwise) end() {
	if !t.Loss.IsQuadratic() {
		t.endReweighted()
		return
	}
	t.fitted = evaluate.OfSquares(max(0, t.X.Shape().FittedSquares()+t.residualChange))
	if t.prior != nil {
		t.fitted.Penalty = t.prior.learnNoise(t.fitted.Loss+t.spread) - t.fitted.Loss
	}
}

func (t *rowwise) measure(c *evaluate.Measured) {
	t.useParameter()
	switch {
	case t.fitted != nil:
		c.Fitted = new(*t.fitted)
	case t.s.LearnsParameter:
		c.Fitted = t.Measure(t.model(), t.Loss)
		c.Fitted.Penalty = t.thresholdPenalty()
	}
}
