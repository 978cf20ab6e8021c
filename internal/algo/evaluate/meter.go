package evaluate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// accuracy is how closely a reported fit matches its definition.
const accuracy = 1e-9

// roundingOf bounds the rounding error of a sum in float64, given the sum of the magnitudes of its terms.
func roundingOf(magnitude float64) float64 { return 16 * linalg.Epsilon * magnitude }

// Meter finds exact fits to one tensor.
type Meter struct {
	linalg.Engine
	X tensor.Tensor
	// plan is built on first use.
	plan tensor.MTTKRPPlan
}

// NewMeter returns the meter of a tensor.
func NewMeter(e linalg.Engine, x tensor.Tensor) *Meter { return &Meter{Engine: e, X: x} }

// MTTKRPPlan returns the plan of the tensor's MTTKRPs. The rounds use the same plan, so that its memory is held once.
func (m *Meter) MTTKRPPlan() tensor.MTTKRPPlan {
	if m.plan == nil {
		m.plan = m.X.PlanMTTKRP(m.Engine)
	}
	return m.plan
}

// SinglePlan returns the same plan as MTTKRPPlan, for factors in single precision. Only a compact tensor has such a plan.
func (m *Meter) SinglePlan() tensor.SinglePlan {
	plan, suits := m.MTTKRPPlan().(tensor.SinglePlan)
	if !suits {
		panic("only a compact tensor takes factors in single precision")
	}
	return plan
}

// Release gives up the memory of the plan.
func (m *Meter) Release() { m.plan = nil }

// Quick returns the fit of a model from ‖X‖² − 2⟨X, M⟩ + ‖M‖², which loses digits when the fit is near 1.
// Unless c has an accurate residual, Quick makes a pass over the tensor and stores one in c.
func (m *Meter) Quick(c *Measured) float64 {
	if !c.Residual.Accurate() {
		c.Residual = m.residual(c)
	}
	return FitOf(m.X.Shape(), c.Residual.Squared)
}

// Rough is Accurate, but takes a residual from single precision while that is good to RoughAccuracy.
func (m *Meter) Rough(c *Measured) float64 {
	if r := c.Residual; r != nil && r.Rough && SingleRounding*math.Sqrt(r.magnitude) < RoughAccuracy*math.Sqrt(r.Squared) {
		return FitOf(m.X.Shape(), r.Squared)
	}
	return m.Accurate(c, 0)
}

// Accurate returns the fit of c to within 1e-9. outside is the model's squared norm in empty slices, as Stored returns it.
func (m *Meter) Accurate(c *Measured, outside float64) float64 {
	m.Quick(c)
	norm := m.X.Shape().Norm
	squared := c.Residual.Squared
	rounding := roundingOf(norm*norm + c.Residual.magnitude)
	if cancels := rounding >= 2*accuracy*norm*math.Sqrt(squared); cancels && !c.Residual.precise {
		c.Residual = &Residual{Squared: max(0, m.PreciseResidual(c.Model.InDouble(m.Engine))), precise: true}
	}
	return FitOf(m.X.Shape(), c.Residual.Squared+outside)
}

func (m *Meter) residual(c *Measured) *Residual {
	squaredNorm, magnitude := c.squaredNorm(m.Engine)
	return NewResidual(m.X.Shape(), m.inner(c.Model), squaredNorm, magnitude)
}

// inner returns ⟨X, M⟩.
func (m *Meter) inner(stored model.Stored) float64 {
	if single, isSingle := stored.(*model.Single); isSingle {
		return m.SinglePlan().InnerSingle(single.Factors, single.Weights)
	}
	of := stored.InDouble(m.Engine)
	core, factors := of.Parts()
	if of.Kind() == model.KindCP {
		return m.MTTKRPPlan().Inner(factors, core)
	}
	whole := tensor.As[tensor.Local](m.X)
	mode := m.X.Shape().ShortestMode()
	projected := m.Mul(factors[mode].View().T(), whole.TTMc(m.Engine, mode, factors))
	return m.Inner(projected, dense.New(model.Ranks(of), core).Unfold(mode))
}

// PreciseResidual returns ‖X − M‖² in a way that does not cancel.
func (m *Meter) PreciseResidual(of model.Model) float64 {
	if array, isDense := m.X.(*dense.Tensor); isDense {
		return SumOverArray(m.Engine, of, func(values []float64, first int, room []float64) float64 {
			array.ReadValues(room, first)
			floats.Sub(room, values)
			return floats.Dot(room, room)
		})
	}
	if float64(m.X.Stored()) == tensor.Cells(m.X.Shape().Rows) {
		return m.sumWithModel(m.X, of, func(cells *tensor.Batch, i int, value float64) float64 {
			return (cells.Value[i] - value) * (cells.Value[i] - value)
		})
	}
	// Over the stored cells, (x − m)² − m² = x·(x − 2m). The other cells add only to ‖M‖².
	stored := m.X.SumCells(m.Pool, func(_ int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		for i, value := range of.PreciseValues(cells) {
			sum = sum.Add(value.Scale(-2).Add(linalg.DoubleDouble{High: cells.Value[i]}).Scale(cells.Value[i]))
		}
		return sum
	})
	return stored.Add(of.PreciseSquaredNorm(m.Engine)).Float()
}

// SumOverArray adds a term for each run of consecutive cells of a model's array, in parallel. The term receives the model's values, the
// position of the first, and room of the same length.
func SumOverArray(e linalg.Engine, m model.Model, term func(values []float64, first int, room []float64) float64) float64 {
	readers, cells := model.NewArray(e, m).Readers(), int(tensor.Cells(model.Dims(m)))
	size := min(cells, model.CellsPerRead)
	buffers := par.NewLocal(e.Pool, func() *linalg.Matrix { return new(linalg.New(2, size)) })
	return e.Sum(cells, size, func(worker, lo, hi int) float64 {
		values, room := buffers.Get(worker).Row(0)[:hi-lo], buffers.Get(worker).Row(1)[:hi-lo]
		readers.Get(worker).Read(values, lo)
		return term(values, lo, room)
	})
}
