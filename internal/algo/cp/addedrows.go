package cp

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
)

// A matrix may have too few columns to determine a row that the tensor lacks, or may determine it only with much noise. So such a row becomes
// its best linear prediction: the mode's other rows give it a Gaussian prior, and the residual of each matrix gives the variance of that matrix's noise.
// Without shrinking, the variance is so small that the prior decides only what the matrices leave open.
const unshrunkNoise, leastMatrixNoise = 1e-9, 1e-12

// placeRows solves anew for the rows of a mode that only matrices know, in place.
func (p *Problem) placeRows(factors []linalg.Matrix, mode int, shrinks bool) {
	e, held := p.Terms[0].Engine, p.Constraints[mode]
	if held.Fixed || held.ActsOnColumns() {
		return
	}
	ofTensor := Problem{Constraints: p.Constraints, Terms: p.Terms[:1]}
	lacking := map[int][]int{mode: ofTensor.Unobserved(mode)}
	if index, hasAdded := p.added[mode]; hasAdded {
		lacking[index] = linalg.Sequence(factors[index].Rows)
	}
	prior := momentsOf(e, factors[mode], lacking[mode])
	precision, noises := prior.factored().Inverse(), p.matrixNoises(factors, shrinks)
	var ratios [][]float64
	for _, own := range p.copiesOf(mode) {
		ratios = append(ratios, constraint.Ratios(e, factors[own], factors[mode]))
	}
	subproblem := held.OnEachRow().Subproblem(make([]float64, precision.Cols), 0)
	for index, rows := range lacking {
		sum := p.matrixEquations(factors, index, rows, noises)
		e.EachRow(len(rows), func(_, i int) {
			gram, rhs := sum.ownGram(i), sum.rhs.Row(i)
			floats.Add(gram.Data, precision.Data)
			for r := range rhs {
				rhs[r] += floats.Dot(precision.Row(r), prior.mean)
			}
			subproblem.SolveRow(factors[index].Row(rows[i]), gram, rhs)
		})
	}
	for i, own := range p.copiesOf(mode) {
		for _, row := range lacking[mode] {
			copy(factors[own].Row(row), factors[mode].Row(row))
			if own != mode && held.MayScale() {
				floats.Mul(factors[own].Row(row), ratios[i])
			}
		}
	}
}

// momentsOf returns the moments of the rows of a factor, apart from some.
func momentsOf(e linalg.Engine, factor linalg.Matrix, without []int) moments {
	rest := e.Clone(factor)
	for _, row := range without {
		clear(rest.Row(row))
	}
	return newMoments(float64(factor.Rows-len(without)), e.ColumnSums(rest).Row(0), e.Gram(rest))
}

// matrixNoises returns the variance of the noise of each matrix.
func (p *Problem) matrixNoises(factors []linalg.Matrix, shrinks bool) (noises []float64) {
	cells := make([]float64, len(p.couplings))
	for k, c := range p.couplings {
		for _, part := range c.Parts() {
			cells[k] += part.Shape().Observed()
		}
	}
	for k, c := range p.couplings {
		if shrinks {
			noises = append(noises, max(leastMatrixNoise*c.Squares(), c.squaredError(factors))/cells[k])
		} else { // the matrices keep the weights that they have in the problem
			noises = append(noises, unshrunkNoise*c.Squares()/slices.Max(cells))
		}
	}
	return noises
}

// matrixEquations returns what the matrices say of some rows of a factor, each weighted by the inverse of its noise.
func (p *Problem) matrixEquations(factors []linalg.Matrix, index int, rows []int, noises []float64) *equationSum {
	e, rank := p.Terms[0].Engine, factors[index].Cols
	sum := &equationSum{gram: linalg.New(rank, rank), rhs: e.Zeros(len(rows), rank)}
	sum.rowGrams = e.Zeros(len(rows), len(sum.gram.Data))
	for k, c := range p.couplings {
		for _, t := range c.terms {
			if t.FactorIndices[0] != index || len(rows) == 0 {
				continue
			}
			own := linalg.Pick(factors, t.FactorIndices)
			mttkrp := t.MTTKRPPlan().MTTKRP(own, 0)
			t.EachSlice(0, evaluate.Summands{Outer: own}, func(_, row int, sums evaluate.Sums) {
				if i, isListed := slices.BinarySearch(rows, row); isListed {
					sum.addRow(1/noises[k], i, sums.Gram(), mttkrp.Row(row))
				}
			})
		}
	}
	return sum
}
