package sample

import (
	"cmp"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// outrightRows is how many rows per draw the first mode may have for its distribution to be computed whole.
const directRowsPerDraw = 12

// Exact draws rows of a Khatri-Rao product by their exact leverage scores z·G⁺·zᵀ: the distribution of "Fast
// Exact Leverage Score Sampling from Khatri-Rao Products with Applications to Tensor Decomposition".
//
// In unit columns, G⁺ is split into a flat part, which has no eigenvalue above some ceiling, and the steep rest.
// A draw from the flat part is one by norm, accepted with probability z·flat·zᵀ/(ceiling·‖z‖²). The few from
// the steep part, which nearly parallel columns make, are drawn mode by mode as in the paper.
type Exact struct {
	// steepCost is what a draw from the steep part costs, in tries by norm. 0 stands for usualSteepCost.
	excessCost float64
}

// Draw implements Sampler.
func (x Exact) Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch {
	s := newInverseSplit(f, mode)
	if s.rank() == 0 {
		return Uniform{}.Draw(f, mode, count, key)
	}
	s.chooseCeiling(count, cmp.Or(x.excessCost, defaultExcessCost))
	excess := f.binomial(count, s.excessShare, key.For("parts"))

	scale := float64(count) / float64(s.rank())
	rows := s.drawCapped(count-excess, scale, key.For("flat"))
	if excess == 0 {
		return rows
	}
	draws := f.drawModeByMode(mode, s.excess(), excess, key.For("steep"))
	return tensor.Join(rows, weighByScore(f, mode, f.Merge(draws), scale, s.leverage()))
}

// drawModeByMode draws rows with probability ∝ z·form·zᵀ. Given the product h of the rows drawn so far, row u of the next mode has
// probability ∝ (h∘u)·Y·(h∘u)ᵀ, with Y the form times the Gram matrices of the modes still to come. See conditional for how.
func (f *Factors) drawModeByMode(mode int, form linalg.Matrix, count int, key rng.Key) *tensor.Batch {
	others := tensor.Others(len(f.Matrices), mode)
	// Short modes go first: draws then share their prefixes, and the work on them.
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

// DrawSorted fills dst with draws by weight, in rising order.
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
