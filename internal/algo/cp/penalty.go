package cp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// A constraint's penalty on a factor is taken with the factor carrying the weights, and all other columns having unit norm.
// The penalty is then the same however a component's size is shared out among the factors, so no factor can escape it by shrinking.

// partners lists the other factors of the first term that names a factor.
func (s *Solver) partners(index int) []int {
	t := s.Terms[slices.IndexFunc(s.Terms, func(t Term) bool { return slices.Contains(t.FactorIndices, index) })]
	return slices.DeleteFunc(slices.Clone(t.FactorIndices), func(other int) bool { return other == index })
}

// sizesBeside returns, for each component, the product of the norms of its columns in a factor's partners.
func (s *Solver) sizesBeside(index int) []float64 {
	sizes := slices.Repeat([]float64{1}, s.width())
	for _, gram := range linalg.Pick(s.allGrams(), s.partners(index)) {
		for r := range sizes {
			sizes[r] *= math.Sqrt(gram.At(r, r))
		}
	}
	return sizes
}

// eachPenalty calls use with the value of each penalty on each column r of each factor, and with the penalty's degree.
func (s *Solver) eachPenalty(use func(index, r int, value, degree float64)) {
	for index, penalties := range s.penalties {
		for _, p := range penalties {
			for r, size := range s.sizesBeside(index) {
				use(index, r, p.Columns[r]*math.Pow(size, p.Degree), p.Degree)
			}
		}
	}
}

// penalty returns the sum of the ridge's penalty and the constraints' penalties.
func (s *Solver) penalty() (sum float64) {
	s.eachPenalty(func(_, _ int, value, _ float64) { sum += value })
	return sum + s.ridgePenalty(s.factors.Grams)
}

// ridgePenalty returns the ridge's penalty on the first Rank columns of the factors that have these Gram matrices.
// Each component's size counts as shared evenly among the factors that may be scaled, as balance will share it.
func (s *Solver) ridgePenalty(grams []linalg.Matrix) (sum float64) {
	scalable := linalg.Pick(grams, s.scalable())
	for index, gram := range grams {
		for r := 0; r < s.Rank && s.ridgeOf(index) > 0; r++ {
			square := gram.At(r, r)
			if s.Constraints[index].MayScale() {
				square = math.Pow(model.ComponentNorm(scalable, r), 2/float64(len(scalable)))
			}
			sum += s.ridgeOf(index) * square
		}
	}
	return sum
}

// ridgeOn returns the weight of the squared norm of each column of a factor that is not a candidate. Candidate columns have none, since a ridge
// would kill them before they had found anything.
//
// Beside the problem's ridge, the penalties on the factor's partners add to the weight. A penalty of degree d ≤ 2 grows with ‖u‖ᵈ
// for this factor's column u, and is bounded from above by the multiple of ‖u‖² that touches it at the present column.
func (s *Solver) ridgeOn(index int) []float64 {
	ridge := slices.Repeat([]float64{s.ridgeOf(index)}, s.joint)
	if index >= s.order() {
		return ridge
	}
	if s.RowPrior != nil && s.RowPrior.Ridge != nil {
		floats.Add(ridge, s.RowPrior.Ridge)
	}
	s.eachPenalty(func(penalised, r int, value, degree float64) {
		if square := s.factors.Grams[index].At(r, r); square > 0 && (!s.relaxed || degree != 1) && slices.Contains(s.partners(penalised), index) {
			ridge[r] += degree / 2 * value / square
		}
	})
	return ridge
}
