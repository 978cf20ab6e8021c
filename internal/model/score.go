package model

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
)

// Pair matches the component First of one model with the component Second of another, both counted from 0. Score is their congruence.
type Pair struct {
	First, Second int
	Score         float64
}

// Congruence returns, for each component of a and each of b, the product over the
// modes of the cosines between their columns. A negative weight counts as one negated column.
func Congruence(e linalg.Engine, a, b *CP) linalg.Matrix {
	cosines := make([]linalg.Matrix, len(a.Factors))
	for mode, factor := range a.Factors {
		cosines[mode] = e.Mul(factor.View().T(), b.Factors[mode])
		ofA, ofB := inverseColumnNorms(e, factor), inverseColumnNorms(e, b.Factors[mode])
		for r, scale := range ofA {
			row := cosines[mode].Row(r)
			for s := range row {
				row[s] *= scale * ofB[s]
			}
		}
	}
	signs := linalg.Build(len(a.Weights), len(b.Weights), func(r, s int) float64 {
		if (a.Weights[r] < 0) != (b.Weights[s] < 0) {
			return -1
		}
		return 1
	})
	return linalg.HadamardOfAll(append(cosines, signs))
}

// inverseColumnNorms returns 1/norm for each column, or 0 for a column of zeros. Even in an arranged model the norms need not be
// 1, since a factor that is fixed or constrained to the simplex keeps its scale.
func inverseColumnNorms(e linalg.Engine, factor linalg.Matrix) []float64 {
	scales := columnNorms(e, factor)
	for r, norm := range scales {
		if norm != 0 {
			scales[r] = 1 / math.Abs(norm)
		}
	}
	return scales
}

// Score returns the factor match score of two arranged models whose modes have the same sizes. It pairs each component of the
// model of lower rank with a different component of the other, so that the mean congruence is greatest, and returns that mean and
// the pairs. The magnitudes of the weights do not affect the score.
//
// The skipped modes take no part, and may differ in size. A skipped column could carry any sign, so the other signs then do not count.
func Score(e linalg.Engine, a, b *CP, skipped ...int) (float64, []Pair) {
	congruence := Congruence(e, a.without(skipped), b.without(skipped))
	for i := 0; len(skipped) > 0 && i < len(congruence.Data); i++ {
		congruence.Data[i] = math.Abs(congruence.Data[i])
	}
	var pairs []Pair
	if congruence.Rows <= congruence.Cols {
		for first, second := range assign(congruence) {
			pairs = append(pairs, Pair{First: first, Second: second})
		}
	} else {
		for second, first := range assign(congruence.Transposed()) {
			pairs = append(pairs, Pair{First: first, Second: second})
		}
		slices.SortFunc(pairs, func(p, q Pair) int { return p.First - q.First })
	}
	total := 0.0
	for i, pair := range pairs {
		pairs[i].Score = max(-1, min(1, congruence.At(pair.First, pair.Second)))
		total += pairs[i].Score
	}
	return total / float64(len(pairs)), pairs
}

// without returns the model without the factors of some modes.
func (m *CP) without(modes []int) *CP {
	part := &CP{Weights: m.Weights}
	for mode, factor := range m.Factors {
		if !slices.Contains(modes, mode) {
			part.Factors = append(part.Factors, factor)
		}
	}
	return part
}

// assign solves the assignment problem. It returns a different column for each row, such that the sum of the gains is greatest.
// The matrix must have no more rows than columns. The method is the Hungarian algorithm with shortest augmenting paths.
func assign(gain linalg.Matrix) []int {
	const free = -1
	start := gain.Cols // an extra column, from which each new row's path begins
	rowPotential := make([]float64, gain.Rows)
	columnPotential := make([]float64, start+1)
	rowOf := slices.Repeat([]int{free}, start+1)
	cameFrom := make([]int, start)
	for row := range gain.Rows {
		rowOf[start] = row
		slack := slices.Repeat([]float64{math.Inf(1)}, start)
		reached := make([]bool, start+1)
		column := start
		for rowOf[column] != free {
			reached[column] = true
			from, nearest := rowOf[column], free
			for j := range start {
				if reached[j] {
					continue
				}
				if cost := -gain.At(from, j) - rowPotential[from] - columnPotential[j]; cost < slack[j] {
					slack[j] = cost
					cameFrom[j] = column
				}
				if nearest == free || slack[j] < slack[nearest] {
					nearest = j
				}
			}
			shift := slack[nearest]
			for j := range reached {
				if reached[j] {
					rowPotential[rowOf[j]] += shift
					columnPotential[j] -= shift
				} else {
					slack[j] -= shift
				}
			}
			column = nearest
		}
		for ; column != start; column = cameFrom[column] {
			rowOf[column] = rowOf[cameFrom[column]]
		}
	}
	columns := make([]int, gain.Rows)
	for column, row := range rowOf[:start] {
		if row != free {
			columns[row] = column
		}
	}
	return columns
}
