package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// Tucker is a small dense core, multiplied along each mode by a factor.
type Tucker struct {
	Core    *dense.Tensor
	Factors []linalg.Matrix
}

// AsTucker returns a model of the kind KindTucker as a *Tucker that shares its memory. The model may be wrapped in another type.
func AsTucker(m Model) *Tucker {
	core, factors := m.Parts()
	return &Tucker{Core: dense.New(columnsOf(factors), core), Factors: factors}
}

// Kind implements Model.
func (m *Tucker) Kind() Kind { return KindTucker }

// Parts implements Model.
func (m *Tucker) Parts() ([]float64, []linalg.Matrix) { return m.Core.Data, m.Factors }

// SquaredNorm implements Model. The factors need not be orthonormal.
func (m *Tucker) SquaredNorm(e linalg.Engine) (norm, magnitude float64) {
	weighted := m.Core.TTMs(e, FactorGrams(e, m), linalg.Sequence(len(m.Factors)))
	for i, x := range weighted.Data {
		norm += x * m.Core.Data[i]
		magnitude += math.Abs(x * m.Core.Data[i])
	}
	return norm, magnitude
}

// KroneckerRow writes one row of the Kronecker product of the factors to dst: the Kronecker product, over k, of row
// items.Index[k][i] of factor k.
func KroneckerRow(dst []float64, factors []linalg.Matrix, items *tensor.Batch, i int) {
	dst[0] = 1
	n := 1
	for k, factor := range factors {
		row := factor.Row(int(items.Index[k][i]))
		for a := n - 1; a >= 0; a-- {
			prefix, out := dst[a], dst[a*len(row):][:len(row)]
			for b, x := range row {
				out[b] = prefix * x
			}
		}
		n *= len(row)
	}
}

// Evaluate implements Model. It sorts the cells first, unless their first indices are in order already.
func (m *Tucker) Evaluate(e linalg.Engine, dst []float64, cells *tensor.Batch) {
	if slices.IsSorted(cells.Index[0]) {
		m.NewContraction(e).Values(dst, cells)
		return
	}
	sorted, values := tensor.NewBatch(len(cells.Index), 0), make([]float64, cells.Len())
	sorted.Extend(cells)
	for i := range sorted.Value {
		sorted.Value[i] = float64(i)
	}
	new(tensor.Sorter).Sort(sorted)
	m.NewContraction(e).Values(values, sorted)
	for i, place := range sorted.Value {
		dst[int(place)] = values[i]
	}
}

// Ranks returns the rank of each mode.
func (m *Tucker) Ranks() []int { return columnsOf(m.Factors) }

// Permuted returns the model with its modes in the listed order. It shares the factors.
func (m *Tucker) Permuted(modes []int) *Tucker {
	return AsTucker(Reordered(m, modes, make([][]int, len(modes))))
}

func (m *Tucker) doubleDoubleCore() []linalg.DoubleDouble {
	core := make([]linalg.DoubleDouble, len(m.Core.Data))
	for i, x := range m.Core.Data {
		core[i].High = x
	}
	return core
}

// PreciseSquaredNorm implements Model.
func (m *Tucker) PreciseSquaredNorm(e linalg.Engine) (norm linalg.DoubleDouble) {
	weighted := m.doubleDoubleCore()
	// Each step multiplies the last mode by its Gram matrix and moves that mode to the front. After all steps the modes are in
	// their original order again.
	for _, factor := range slices.Backward(m.Factors) {
		gram := doubleDoubleGram(e, factor)
		rank := factor.Cols
		next := make([]linalg.DoubleDouble, len(weighted))
		fibers := len(weighted) / rank
		for i, x := range weighted {
			for b := range rank {
				next[b*fibers+i/rank] = next[b*fibers+i/rank].Add(x.Mul(gram[i%rank*rank+b]))
			}
		}
		weighted = next
	}
	for i, x := range weighted {
		norm = norm.Add(x.Scale(m.Core.Data[i]))
	}
	return norm
}

// PreciseValues implements Model. Like a Contraction, it shares the work of consecutive cells that agree in their first indices.
func (m *Tucker) PreciseValues(cells *tensor.Batch) []linalg.DoubleDouble {
	// partials[l] is the core contracted with the present cell's rows of the modes before l.
	partials := [][]linalg.DoubleDouble{m.doubleDoubleCore()}
	for l, factor := range m.Factors {
		partials = append(partials, make([]linalg.DoubleDouble, len(partials[l])/factor.Cols))
	}
	values := make([]linalg.DoubleDouble, cells.Len())
	for i := range values {
		first := 0
		if i > 0 {
			first = cells.FirstDifference(i)
		}
		for l := first; l < len(m.Factors); l++ {
			next := partials[l+1]
			clear(next)
			for r, x := range m.Factors[l].Row(int(cells.Index[l][i])) {
				for j, term := range partials[l][r*len(next):][:len(next)] {
					next[j] = next[j].Add(term.Scale(x))
				}
			}
		}
		values[i] = partials[len(m.Factors)][0]
	}
	return values
}

// Orthonormalize makes the columns of the factors orthonormal without changing the model's values.
func (m *Tucker) Orthonormalize(e linalg.Engine, key rng.Key) {
	for mode := range m.Factors {
		m.OrthonormalizeMode(e, mode, key.For("basis").At(mode))
	}
}

// OrthonormalizeMode is Orthonormalize for one factor. A factor that is nearly orthonormal changes little.
func (m *Tucker) OrthonormalizeMode(e linalg.Engine, mode int, key rng.Key) {
	factor := m.Factors[mode]
	m.Factors[mode] = e.Orthonormal(factor, key)
	m.Core = m.Core.TTM(e, mode, e.Mul(factor.View().T(), m.Factors[mode]))
}

// ScaleSlices multiplies each slice of one mode of the core by its scale.
func (m *Tucker) ScaleSlices(mode int, scales []float64) {
	step := int(tensor.Cells(m.Ranks()[mode+1:]))
	for run := range len(m.Core.Data) / step {
		floats.Scale(scales[run%len(scales)], m.Core.Data[run*step:][:step])
	}
}

// Arrange gives the columns unit norm, and makes the entry of greatest magnitude in each positive.
func (m *Tucker) Arrange(e linalg.Engine) {
	for mode, factor := range m.Factors {
		norms := columnNorms(e, factor)
		rearrange(e, factor, linalg.Sequence(factor.Cols), norms)
		m.ScaleSlices(mode, norms)
	}
}
