package cp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// A matrix Y that is coupled with a mode is modelled as U·Vᵀ, where U is the mode's factor. It brings an auxiliary factor V, and a term. The rows that
// only matrices have make another auxiliary factor, which continues U, and another term. Neither auxiliary factor has a penalty.

// coupling says which terms and factors belong to one matrix.
type coupling struct {
	tensor.Coupled
	// terms lists the terms of its parts, and columns is the factor V.
	terms   []Term
	columns int
}

// Couple adds some matrices to the problem of one tensor under least squares. The relative squared error of each counts weight times as much as the tensor's.
func (p *Problem) Couple(matrices []tensor.Coupled, weight float64) {
	first := p.Terms[0]
	p.added = map[int]int{}
	for mode, rows := range tensor.AddedRows(matrices, p.order()) {
		if rows > 0 {
			p.added[mode] = p.addFactor(rows, p.Constraints[mode].OnEachRow())
		}
	}
	for _, matrix := range matrices {
		c := coupling{Coupled: matrix, columns: p.addFactor(matrix.Shared.Shape().Dims[1], constraint.OnFactor{})}
		rowsOfParts := []int{matrix.Mode, p.added[matrix.Mode]}
		for i, part := range matrix.Parts() {
			c.terms = append(c.terms, Term{
				Cells: evaluate.NewCells(first.Engine, part), Loss: loss.Default().Loss(), Weight: weight * first.X.Shape().FittedSquares() / matrix.Squares(),
				FactorIndices: []int{rowsOfParts[i], c.columns},
			})
		}
		p.Terms, p.couplings = append(p.Terms, c.terms...), append(p.couplings, c)
	}
}

// scaleCoupled keeps the models of the matrices as they are, when the columns of a mode's factor have been multiplied by scales.
func (s *Solver) scaleCoupled(mode int, scales []float64) {
	inverses := make([]float64, len(scales))
	for r, scale := range scales {
		if scale != 0 {
			inverses[r] = 1 / scale
		}
	}
	rescale := func(index int, scales []float64) {
		s.ScaleColumns(s.factor(index), scales)
		s.changed(index, s.edit(index, nil), nil)
	}
	if index, hasAdded := s.added[mode]; hasAdded {
		rescale(index, scales)
	}
	for _, c := range s.couplings {
		if c.Mode == mode {
			rescale(c.columns, inverses)
		}
	}
}

func (p *Problem) isCoupled(mode int) bool {
	return slices.ContainsFunc(p.couplings, func(c coupling) bool { return c.Mode == mode })
}

// fitCoupled fits the auxiliary factors of the matrices to the tensor's factors, beginning with the factors V.
func (s *Solver) fitCoupled() {
	plan := s.plan
	s.plan.Length, s.joint = 1, s.Rank
	for _, t := range s.terms[1:] {
		t.begin()
	}
	for _, c := range s.couplings {
		if index, hasAdded := s.added[c.Mode]; hasAdded {
			s.Zero(s.factor(index))
			s.changed(index, s.edit(index, nil), nil)
		}
	}
	for _, c := range s.couplings {
		s.update(c.columns)
	}
	for _, index := range s.updated {
		if index >= s.order() {
			s.Constraints[index].MakeFeasible(s.Engine, s.factor(index))
			s.update(index)
		}
	}
	for _, t := range s.terms[1:] {
		t.factorsReplaced()
	}
	s.plan = plan
}

// CoupledModel is the model of a matrix.
type CoupledModel struct {
	// Columns is V, in the units of the data.
	Columns linalg.Matrix `json:"columns"`
	Fit     float64       `json:"fit"`
}

// FinishCoupled turns a model that has all the problem's factors into the model of the tensor, with the added rows below its own, and
// the models of the matrices. With shrinks, the rows that only matrices know are shrunk toward the other rows. arrange normalises the first model.
func (p *Problem) FinishCoupled(all *model.CP, shrinks bool, arrange func(*model.CP) (order []int)) (m *model.CP, matrices []CoupledModel) {
	e := p.Terms[0].Engine
	m = &model.CP{Weights: all.Weights, Factors: slices.Clone(all.Factors[:p.order()])}
	for _, c := range p.couplings {
		if p.lastScalable() < 0 && c.Mode == p.carrier() { // V was fitted to a copy that had the weights
			e.ScaleColumns(all.Factors[c.columns], all.Weights)
		}
	}
	for mode := range m.Factors {
		if p.isCoupled(mode) {
			p.placeRows(all.Factors, mode, shrinks)
		}
	}
	for _, c := range p.couplings {
		matrices = append(matrices, CoupledModel{Fit: 1 - math.Sqrt(c.squaredError(all.Factors)/c.Squares())})
	}
	p.appendAddedRows(m, all.Factors)
	before := model.AsCP(model.Copy(e, nil, m))
	order := arrange(m)
	for i, c := range p.couplings {
		sorted := func(factor linalg.Matrix) linalg.Matrix {
			return linalg.Build(factor.Rows, factor.Cols, func(i, r int) float64 { return factor.At(i, order[r]) })
		}
		ratios := constraint.Ratios(e, sorted(before.Factors[c.Mode]), m.Factors[c.Mode])
		floats.Scale(c.Scale, ratios)
		matrices[i].Columns = sorted(all.Factors[c.columns])
		e.ScaleColumns(matrices[i].Columns, ratios)
	}
	return m, matrices
}

// appendAddedRows puts the added rows below the factors of m, in every copy of a tied factor.
func (p *Problem) appendAddedRows(m *model.CP, all []linalg.Matrix) {
	e := p.Terms[0].Engine
	for mode, index := range p.added {
		for _, own := range p.copiesOf(mode) {
			factor, added := all[own], e.Clone(all[index])
			if own != mode && p.Constraints[own].MayScale() {
				e.ScaleColumns(added, constraint.Ratios(e, factor, all[mode]))
			}
			m.Factors[own] = e.Zeros(factor.Rows+added.Rows, factor.Cols)
			copy(m.Factors[own].Data[copy(m.Factors[own].Data, factor.Data):], added.Data)
		}
	}
}

func (c coupling) squaredError(factors []linalg.Matrix) (sum float64) {
	for _, t := range c.terms {
		sum += t.Squares(model.Unweighted(linalg.Pick(factors, t.FactorIndices)))
	}
	return sum
}
