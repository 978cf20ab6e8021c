package cp

import (
	"math"
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Problem is what a CP solver minimises: the weighted sum of its terms, plus the penalties on its factors, within their constraints.
// The factors of the first term come first. Any others, such as the factor of a coupled matrix, are called auxiliary factors.
type Problem struct {
	// Constraints says what each factor is held to. The weights of the penalties are for the tensor as it is stored.
	Constraints []constraint.OnFactor
	// Terms has at least one term. The first is the tensor whose model the solver answers with, and has the weight 1.
	Terms []Term
	// Ridge is the weight of the squared norms of the factors whose columns may be scaled. SimplexRidge is the weight for
	// the other factors that are not fixed. The two weights differ only if the tensor is stored at another scale than the user's.
	Ridge, SimplexRidge float64
	// LearnsPrior gives the factors a prior that is learned from the data: a gamma prior under a loss of rates (rateprior.go), and
	// otherwise a Gaussian prior (prior.go). It is for the first term, if that has missing cells and there is no other penalty.
	LearnsPrior bool
	// LearnsParameter makes the parameter of the first term's loss follow the data.
	LearnsParameter bool
	// RowPrior, unless it is nil, is the prior of the rows of the only factor that is not fixed.
	RowPrior *RowPrior

	// auxiliaryRows has the number of rows of each auxiliary factor.
	auxiliaryRows []int
	// couplings describes the coupled matrices, and added has the auxiliary factor of the rows that they add, by mode (coupled.go).
	couplings []coupling
	added     map[int]int
	// newParametrisation is nil unless the first factor has a parametrisation (parametrisation.go).
	newParametrisation func(auxiliary []linalg.Matrix) Parametrisation
}

// order returns the number of the first term's factors.
func (p *Problem) order() int { return len(p.Terms[0].FactorIndices) }

// addFactor adds an auxiliary factor, and returns its number.
func (p *Problem) addFactor(rows int, held constraint.OnFactor) int {
	p.Constraints, p.auxiliaryRows = append(slices.Clip(p.Constraints), held), append(p.auxiliaryRows, rows)
	return len(p.Constraints) - 1
}

// copiesOf lists a factor and the factors that it is tied to, all of which an update of the factor changes.
func (p *Problem) copiesOf(index int) []int { return constraint.TiedWith(p.Constraints, index) }

// Term is the loss of one CP model on the fitted cells of one tensor.
type Term struct {
	// Cells is the tensor, with its missing and held-out cells.
	*evaluate.Cells
	Loss   *loss.Loss
	Weight float64
	// FactorIndices has, for each mode of the tensor, the number of its factor in the problem, in rising order.
	// Two terms that name the same factor are coupled. A term with a loss of rates cannot be coupled,
	// and every term must have a factor that is not fixed.
	FactorIndices []int
	// MTTKRPs, if it is not nil, computes the MTTKRPs in place of the tensor's own plan.
	MTTKRPs tensor.MTTKRPPlan
}

// ProblemOf returns the problem of one tensor, with a factor for each of its modes. The ridge is the user's. ProblemOf turns it
// into the weights that have the same minimiser on the tensor as it is stored.
func ProblemOf(cells *evaluate.Cells, l *loss.Loss, factors []constraint.OnFactor, ridge float64) Problem {
	p := Problem{Constraints: factors, Terms: []Term{{Cells: cells, Loss: l, Weight: 1, FactorIndices: linalg.Sequence(len(factors))}}}
	if scale := cells.X.Shape().Scale; ridge > 0 {
		p.Ridge = min(constraint.LargestWeight, ridge*math.Pow(scale, 2/float64(max(1, len(p.scalable())))-l.Degree))
		p.SimplexRidge = min(constraint.LargestWeight, ridge*math.Pow(scale, -l.Degree))
	}
	return p
}

// scalable lists the first term's factors whose columns may be scaled.
func (p *Problem) scalable() []int {
	return slices.DeleteFunc(linalg.Sequence(p.order()), func(index int) bool { return !p.Constraints[index].MayScale() })
}

// Unobserved lists, in rising order, the rows of a factor that no fitted cell says anything about, and that take no part in the rounds.
// A factor that is fixed, or whose rows depend on each other, has none.
func (p *Problem) Unobserved(index int) []int {
	if p.Constraints[index].Fixed || p.Constraints[index].ActsOnColumns() || p.isParametrised(index) {
		return nil
	}
	return p.RowsWithoutData(index)
}

// RowsWithoutData lists, in rising order, the rows of a factor that have no fitted cell in any term or in any tied mode.
func (p *Problem) RowsWithoutData(index int) (rows []int) {
	copies, isFirst := p.copiesOf(index), true
	for _, t := range p.Terms {
		for mode, other := range t.FactorIndices {
			if !slices.Contains(copies, other) {
				continue
			}
			if here := t.Unobserved(mode); isFirst {
				rows, isFirst = here, false
			} else {
				rows = slices.DeleteFunc(rows, func(row int) bool { return !linalg.IsAmong(here, row) })
			}
		}
	}
	return slices.Clip(rows)
}

// ridgeOf returns the weight of the squared norm of one factor.
func (p *Problem) ridgeOf(index int) float64 {
	switch factor := p.Constraints[index]; {
	case factor.Fixed || index >= p.order():
		return 0
	case factor.MayScale():
		return p.Ridge
	}
	return p.SimplexRidge
}

// Algorithm is the way in which a term's part of each update is computed. The loss and the missing cells decide it.
type Algorithm struct {
	// SharesGram says that all rows of a factor have the same Gram matrix. Only then can a round be sampled, or be in single precision.
	SharesGram bool
	// Before the width is rounded up to a cache line, the search asks for Rank/ColumnsPerSpare spare columns, and for at most MostSpare.
	// Both are 0 if the search has no use for spare columns.
	ColumnsPerSpare, MostSpare int

	newTerm func(*termBase) term
	// newStrategy returns the search with spare columns, and is nil if there is none.
	newStrategy func(*Solver) strategy
}

// AlgorithmFor returns the algorithm for a loss, on a tensor with or without missing cells.
func AlgorithmFor(l *loss.Loss, incomplete bool) Algorithm {
	switch {
	case l.Rates:
		return Algorithm{ColumnsPerSpare: 3, MostSpare: math.MaxInt, newTerm: newMultiplicative, newStrategy: newSplitting}
	case incomplete || !l.IsQuadratic():
		return Algorithm{newTerm: newRowwise}
	}
	return Algorithm{SharesGram: true, ColumnsPerSpare: 10, MostSpare: 9, newTerm: newSquares, newStrategy: newCandidates}
}

// Algorithm returns the algorithm of the term.
func (t *Term) Algorithm() Algorithm { return AlgorithmFor(t.Loss, t.X.Shape().Incomplete()) }

// CarriesSpare reports whether the algorithm's search for a better optimum works with spare columns.
func (a Algorithm) CarriesSpare() bool { return a.MostSpare > 0 }

// Under returns the algorithm with the search that suits factors with these constraints. A search with spare columns mixes
// the columns of every factor, which suits no constraint but non-negativity, and no auxiliary factor. Reseeding suits all.
func (a Algorithm) Under(factors []constraint.OnFactor, hasAuxiliary bool) Algorithm {
	if hasAuxiliary || !constraint.AllOrdinary(factors) {
		a.ColumnsPerSpare, a.MostSpare, a.newStrategy = 0, 0, nil
	}
	return a
}

// lastScalable returns the last factor of the first term whose columns may be scaled, or -1.
func (p *Problem) lastScalable() int {
	for _, index := range slices.Backward(p.Terms[0].FactorIndices) {
		if p.Constraints[index].MayScale() {
			return index
		}
	}
	return -1
}

// carrier returns the factor into which the weights of a start are multiplied. If no factor may be scaled, it is a fixed one.
func (p *Problem) carrier() int {
	if index := p.lastScalable(); index >= 0 {
		return index
	}
	return slices.IndexFunc(p.Constraints, constraint.OnFactor.IsFixed)
}
