package sample

import (
	"cmp"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// directRowsPerDraw decides how drawModeByMode draws its first mode. If the mode has at most this many rows for each draw, the
// probability of every row is computed directly.
const directRowsPerDraw = 12

// Exact draws rows of a Khatri-Rao product by their exact leverage scores. The row z has the probability
//
//	p = z·G⁺·zᵀ/rank(G).
//
// This is the distribution of STS-CP, in "Fast Exact Leverage Score Sampling from Khatri-Rao Products with Applications to Tensor
// Decomposition". The paper divides by R, which is rank(G) unless G is singular.
//
// The paper draws every row one mode at a time. Here most rows are drawn by rejection sampling, which is cheaper and gives the
// same distribution. With the columns scaled to unit norm, G⁺ is written as A + B. The capped part A has the eigenvalues of G⁺,
// each lowered to at most a ceiling c, and the excess part B is the remainder. Then p is a mixture of two distributions, one
// proportional to z·A·zᵀ and the other to z·B·zᵀ.
//
// For the capped part, a row is proposed by its squared norm, as in Norm, and is accepted with probability z·A·zᵀ/(c·‖z‖²). This
// takes about c proposals for each draw. The excess part is large only when columns are nearly parallel. Its rows are drawn one
// mode at a time as in the paper, with the differences that drawModeByMode and conditional describe. Each call chooses the
// ceiling with the least expected cost.
type Exact struct {
	// excessCost is the cost of one draw from the excess part, measured in proposals for the capped part. 0 stands for defaultExcessCost.
	excessCost float64
}

// Draw implements Sampler.
func (x Exact) Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch {
	s := newInverseSplit(f, mode)
	if s.rank() == 0 {
		return Uniform{}.Draw(f, mode, count, key)
	}
	s.chooseCeiling(count, cmp.Or(x.excessCost, defaultExcessCost))
	excess := binomial(count, s.excessShare, key.For("parts"))

	scale := float64(count) / float64(s.rank())
	// The keys "flat" and "steep" name the random streams of the capped and the excess part. Changing them changes the draws.
	rows := s.drawCapped(count-excess, scale, key.For("flat"))
	if excess == 0 {
		return rows
	}
	draws := f.drawModeByMode(mode, s.excess(), excess, key.For("steep"))
	return tensor.MergeSorted(rows, weighByScore(f, mode, f.Merge(draws), scale, s.leverage()))
}

// drawModeByMode draws count rows z with probability ∝ z·form·zᵀ, one index at a time, following Theorem 3.1 of "Fast Exact
// Leverage Score Sampling from Khatri-Rao Products with Applications to Tensor Decomposition". Let h be the elementwise product
// of the factor rows drawn so far, and Y the elementwise product of form and the Gram matrices of the factors that come after the
// next one. The row u of the next factor then has probability ∝ (h∘u)·Y·(h∘u)ᵀ.
//
// Unlike the paper, it takes the modes from shortest to longest, and it draws the first mode from its explicit distribution if
// that mode is short enough. The type conditional draws all other indices.
func (f *Factors) drawModeByMode(mode int, form linalg.Matrix, count int, key rng.Key) *tensor.Batch {
	others := tensor.Others(len(f.Matrices), mode)
	// With the short modes first, many draws have the same h, and share the work that depends on it.
	columns := linalg.Sequence(len(others))
	slices.SortStableFunc(columns, func(a, b int) int { return f.Matrices[others[a]].Rows - f.Matrices[others[b]].Rows })

	draws := tensor.NewBatch(len(others), count)
	ordered := draws.Columns(columns)
	var drawn []linalg.Matrix
	for step, column := range columns {
		y := []linalg.Matrix{form}
		for _, later := range columns[step+1:] {
			y = append(y, f.Grams[others[later]])
		}
		next := others[column]
		if step == 0 && f.Matrices[next].Rows <= directRowsPerDraw*count {
			DrawSorted(ordered.Index[0], f.quadraticForms(next, linalg.HadamardOfAll(y)), key.At(step))
		} else {
			if step > 1 {
				f.sorter.Sort(&tensor.Batch{Index: ordered.Index[:step], Value: ordered.Value})
			}
			newConditional(f, next, linalg.HadamardOfAll(y), drawn).draw(ordered, key.At(step))
		}
		drawn = append(drawn, f.Matrices[next])
	}
	return draws
}

// DrawSorted fills dst with independent draws of an index i with probability ∝ weights[i], sorted in rising order.
func DrawSorted(dst []uint32, weights []float64, key rng.Key) {
	total, last := 0.0, 0
	for row, weight := range weights {
		total += weight
		if weight > 0 {
			last = row
		}
	}
	row, reached := 0, weights[0]
	for i, fraction := range key.SortedUniform(len(dst)) {
		for row < last && reached <= fraction*total {
			row++
			reached += weights[row]
		}
		dst[i] = uint32(row)
	}
}
