package algo

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// fitAccuracy is how closely a reported fit matches its definition.
const fitAccuracy = 1e-9

// problem is a tensor with the means to work on it.
type problem struct {
	linalg.Engine
	x tensor.Tensor
	// plannedSweeper is built on first use. A problem serves one CP rank.
	plannedSweeper tensor.Sweeper
}

func (p *problem) sweeper(rank int) tensor.Sweeper {
	if p.plannedSweeper == nil {
		p.plannedSweeper = p.x.NewSweeper(p.Engine, rank)
	}
	return p.plannedSweeper
}

// local returns the tensor for a method that does not spread over processes.
func (p *problem) local() tensor.Local {
	x, _ := p.x.(tensor.Local)
	return x
}

func (p *problem) fitOf(squaredResidual float64) float64 {
	return 1 - math.Sqrt(max(0, squaredResidual))/p.x.Shape().Norm
}

// residualFrom returns ‖X − M‖² from ⟨X, M⟩ and ‖M‖².
func (p *problem) residualFrom(inner, squaredNorm float64) float64 {
	norm := p.x.Shape().Norm
	return max(0, norm*norm-2*inner+squaredNorm)
}

// squaredResidual returns ‖X − M‖² from one pass over the tensor.
func (p *problem) squaredResidual(m model.Model) float64 {
	core, factors := m.Parts()
	inner := 0.0
	if m.Kind() == model.KindCP {
		inner = p.sweeper(len(core)).Inner(factors, core)
	} else {
		mode := cheapestProjection(p.x.Shape())
		projected := p.Mul(factors[mode].View().T(), p.local().Project(p.Engine, mode, factors))
		inner = p.Inner(projected, dense.New(model.Ranks(m), core).Unfold(mode))
	}
	squaredNorm, _ := m.SquaredNorm(p.Engine)
	return p.residualFrom(inner, squaredNorm)
}

// cheapestProjection returns the shortest mode, whose projection is smallest.
func cheapestProjection(shape *tensor.Shape) int {
	best := 0
	for mode, rows := range shape.Rows {
		if rows < shape.Rows[best] {
			best = mode
		}
	}
	return best
}

// trueFit returns the fit of m to within fitAccuracy. residual is its squared
// residual if that is known, and negative if not.
func (p *problem) trueFit(m model.Model, residual float64) float64 {
	return p.fitOf(p.refine(m, residual))
}

// refine computes the squared residual again, slowly, if its three terms cancel too far to be trusted.
func (p *problem) refine(m model.Model, residual float64) float64 {
	if residual < 0 {
		residual = p.squaredResidual(m)
	}
	norm := p.x.Shape().Norm
	_, magnitude := m.SquaredNorm(p.Engine)
	if rounding := 16 * linalg.Epsilon * (norm*norm + magnitude); rounding < 2*fitAccuracy*norm*math.Sqrt(residual) {
		return residual
	}
	if float64(p.x.Stored()) == tensor.Cells(p.x.Shape().Rows) {
		return p.residualOfEveryCell(m)
	}
	// Over the stored cells, (x − m)² − m² = x·(x − 2m). The other cells add only to ‖M‖².
	return p.x.SumCells(p.Pool, func(_ int, cells *tensor.Batch) (sum linalg.Wide) {
		for i, x := range cells.Value {
			sum = sum.Add(m.WideValue(cells, i).Scale(-2).Add(linalg.Wide{High: x}).Scale(x))
		}
		return sum
	}).Add(m.WideSquaredNorm(p.Engine)).Float()
}

func (p *problem) residualOfEveryCell(m model.Model) float64 {
	buffers := par.NewLocal(p.Pool, func() *tensor.Batch { return tensor.NewBatch(0, 0) })
	return p.x.SumCells(p.Pool, func(worker int, cells *tensor.Batch) (sum linalg.Wide) {
		values := buffers.Get(worker)
		values.Resize(cells.Len())
		m.Evaluate(p.Engine, values.Value, cells)
		for i, x := range cells.Value {
			sum.High += (x - values.Value[i]) * (x - values.Value[i])
		}
		return sum
	}).Float()
}

// Stored turns an arranged model of the tensor as it was read into one of the
// stored tensor. It also returns the squared norm of the part that lies in empty slices.
func Stored(e linalg.Engine, m model.Model, shape *tensor.Shape) (stored model.Model, outside float64) {
	stored = model.Restrict(m, shape)
	core, inside := stored.Parts()
	_, whole := m.Parts()
	for mode, factor := range whole {
		if shape.Kept[mode] == nil {
			continue
		}
		// Cells are counted by the first mode in which their slice is empty, so nothing cancels.
		dropped := factor.Clone()
		for _, slice := range shape.Kept[mode] {
			clear(dropped.Row(int(slice)))
		}
		factors := append(append(append([]linalg.Matrix{}, inside[:mode]...), dropped), whole[mode+1:]...)
		part, _ := model.New(m.Kind(), core, factors).SquaredNorm(e)
		outside += max(0, part)
	}
	return stored, outside
}

// ExactFit returns 1 − ‖X − M‖/‖X‖ for what Stored returns.
func ExactFit(e linalg.Engine, x tensor.Tensor, m model.Model, outside float64) float64 {
	p := &problem{Engine: e, x: x}
	return p.fitOf(max(0, p.refine(m, -1)) + outside)
}
