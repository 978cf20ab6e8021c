package sample

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// outrightRows is how many rows per draw the first mode may have for its distribution to be computed whole.
const outrightRows = 12

// Exact draws rows of a Khatri-Rao product by their exact leverage scores, from the
// distribution of "Fast Exact Leverage Score Sampling from Khatri-Rao Products with
// Applications to Tensor Decomposition". It draws one mode after another. Given the
// product h of the rows drawn so far, row u of the next has probability
// ∝ (h∘u)·Y·(h∘u)ᵀ, with Y the pseudo-inverse of the product's Gram matrix times the
// Gram matrices of the modes still to come. See conditional for how.
type Exact struct{}

// Draw implements Sampler.
func (Exact) Draw(f *Factors, mode, count int, key rng.Key) *tensor.Batch {
	others := tensor.Others(len(f.Matrices), mode)
	inverse, rank := f.PseudoInverse(linalg.HadamardOf(f.Grams, mode))
	if rank == 0 {
		return Uniform{}.Draw(f, mode, count, key)
	}
	// Short modes go first: draws then share their prefixes, and the work on them.
	columns := linalg.Sequence(len(others))
	slices.SortStableFunc(columns, func(a, b int) int { return f.Matrices[others[a]].Rows - f.Matrices[others[b]].Rows })

	draws := tensor.NewBatch(len(others), count)
	ordered := draws.Columns(columns)
	var drawn []linalg.Matrix
	for step, column := range columns {
		y := []linalg.Matrix{inverse}
		for _, later := range columns[step+1:] {
			y = append(y, f.Grams[others[later]])
		}
		next := others[column]
		if step == 0 && f.Matrices[next].Rows <= outrightRows*count {
			DrawSorted(ordered.Index[0], f.forms(next, linalg.HadamardOfAll(y)), key.At(step))
		} else {
			if step > 1 {
				f.sorter.Sort(&tensor.Batch{Index: ordered.Index[:step], Value: ordered.Value})
			}
			newConditional(f, next, linalg.HadamardOfAll(y), drawn).draw(ordered, key.At(step))
		}
		drawn = append(drawn, f.Matrices[next])
	}
	return weighByLeverage(f, mode, f.merge(draws), inverse, float64(count)/float64(rank))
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

// weighByLeverage divides each row's count by its expected count, which is scale times its leverage score.
func weighByLeverage(f *Factors, mode int, rows *tensor.Batch, inverse linalg.Matrix, scale float64) *tensor.Batch {
	products := f.Scratch(inverse.Cols)
	return weighByScore(f, mode, rows, scale, func(worker int, scores []float64, z linalg.Matrix) {
		f.QuadraticForms(scores, z, inverse, *products.Get(worker))
	})
}
