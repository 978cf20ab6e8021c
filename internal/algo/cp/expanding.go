package cp

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Expanding returns passes over a Tucker model with these bases, given those over its core.
func Expanding(e linalg.Engine, core tensor.MTTKRPPlan, bases []linalg.Matrix) tensor.MTTKRPPlan {
	return &expandingPlan{MTTKRPPlan: core, e: e, bases: bases}
}

// expandingPlan makes CP rounds on a Tucker model without forming the model's tensor. An MTTKRP of that tensor is
// the MTTKRP of the core with the compressed factors, multiplied by the mode's basis.
type expandingPlan struct {
	tensor.MTTKRPPlan
	e                          linalg.Engine
	bases, factors, compressed []linalg.Matrix
}

func (p *expandingPlan) Begin(factors []linalg.Matrix, precision linalg.Precision) {
	p.factors = factors
	p.compressed = make([]linalg.Matrix, len(factors))
	for mode, basis := range p.bases {
		p.compressed[mode] = p.e.Mul(basis.View().T(), factors[mode])
	}
	p.MTTKRPPlan.Begin(p.compressed, precision)
}

func (p *expandingPlan) Update(mode int, _ bool, update tensor.RowUpdate) {
	ofCore := linalg.New(p.compressed[mode].Rows, p.compressed[mode].Cols)
	p.MTTKRPPlan.Update(mode, false, func(_, first int, m linalg.Matrix) { copy(ofCore.Slice(first, first+m.Rows).Data, m.Data) })
	update.OnAll(p.e, p.e.Mul(p.bases[mode].View(), ofCore))
	p.e.MulInto(p.compressed[mode], p.bases[mode].Operand().T(), p.factors[mode])
}
