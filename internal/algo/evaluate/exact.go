package evaluate

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// accuracy is how closely a reported fit matches its definition.
const accuracy = 1e-9

// Meter finds exact fits to one tensor.
type Meter struct {
	linalg.Engine
	x tensor.Tensor
	// sweeper is built on first use.
	sweeper tensor.MTTKRPPlan
}

// NewMeter returns the meter of a tensor.
func NewMeter(e linalg.Engine, x tensor.Tensor) *Meter { return &Meter{Engine: e, x: x} }

// MTTKRPPlan returns the planned passes over the tensor, which the rounds share with the meter.
func (p *Meter) MTTKRPPlan() tensor.MTTKRPPlan {
	if p.sweeper == nil {
		p.sweeper = p.x.PlanMTTKRP(p.Engine)
	}
	return p.sweeper
}

// Quick returns the fit of c in float64. It makes a pass over the tensor unless c has an accurate residual, which it then gets.
func (p *Meter) Quick(c *Candidate) float64 {
	if !c.Residual.Accurate() {
		c.Residual = p.residual(c)
	}
	return FitOf(p.x.Shape(), c.Residual.Squared)
}

// Rough is Accurate, but takes a residual from single precision while that is good to RoughAccuracy.
func (p *Meter) Rough(c *Candidate) float64 {
	if r := c.Residual; r != nil && r.Rough && SingleRounding*math.Sqrt(r.magnitude) < RoughAccuracy*math.Sqrt(r.Squared) {
		return FitOf(p.x.Shape(), r.Squared)
	}
	return p.Accurate(c, 0)
}

// Accurate returns the fit of c to within 1e-9. outside is the model's squared norm in empty slices: see Stored.
func (p *Meter) Accurate(c *Candidate, outside float64) float64 {
	p.Quick(c)
	norm := p.x.Shape().Norm
	squared := c.Residual.Squared
	rounding := 16 * linalg.Epsilon * (norm*norm + c.Residual.magnitude)
	if cancels := rounding >= 2*accuracy*norm*math.Sqrt(squared); cancels && !c.Residual.settled {
		c.Residual = &Residual{Squared: max(0, p.slowResidual(c.Model)), settled: true}
	}
	return FitOf(p.x.Shape(), c.Residual.Squared+outside)
}

func (p *Meter) residual(c *Candidate) *Residual {
	squaredNorm, magnitude := c.squaredNorm(p.Engine)
	return NewResidual(p.x.Shape(), p.inner(c.Model), squaredNorm, magnitude)
}

// inner returns ⟨X, M⟩.
func (p *Meter) inner(m model.Model) float64 {
	core, factors := m.Parts()
	if m.Kind() == model.KindCP {
		return p.MTTKRPPlan().Inner(factors, core)
	}
	whole, _ := p.x.(tensor.Local) // no Tucker method spreads over processes
	mode := p.x.Shape().ShortestMode()
	projected := p.Mul(factors[mode].View().T(), whole.TTMc(p.Engine, mode, factors))
	return p.Inner(projected, dense.New(model.Ranks(m), core).Unfold(mode))
}

// slowResidual returns ‖X − M‖² in a way that does not cancel.
func (p *Meter) slowResidual(m model.Model) float64 {
	if float64(p.x.Stored()) == tensor.Cells(p.x.Shape().Rows) {
		return p.residualOfEveryCell(m)
	}
	// Over the stored cells, (x − m)² − m² = x·(x − 2m). The other cells add only to ‖M‖².
	stored := p.x.SumCells(p.Pool, func(_ int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		for i, x := range cells.Value {
			sum = sum.Add(m.PreciseValue(cells, i).Scale(-2).Add(linalg.DoubleDouble{High: x}).Scale(x))
		}
		return sum
	})
	return stored.Add(m.PreciseSquaredNorm(p.Engine)).Float()
}

func (p *Meter) residualOfEveryCell(m model.Model) float64 {
	buffers := par.NewLocal(p.Pool, func() *tensor.Batch { return tensor.NewBatch(0, 0) })
	return p.x.SumCells(p.Pool, func(worker int, cells *tensor.Batch) (sum linalg.DoubleDouble) {
		values := buffers.Get(worker)
		values.Resize(cells.Len())
		m.Evaluate(p.Engine, values.Value, cells)
		for i, x := range cells.Value {
			sum.High += (x - values.Value[i]) * (x - values.Value[i])
		}
		return sum
	}).Float()
}
