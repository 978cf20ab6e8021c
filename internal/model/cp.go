package model

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// CP is a weighted sum of outer products of the factors' columns.
type CP struct {
	Weights []float64
	Factors []linalg.Matrix
}

// Unweighted returns the CP model that has the given factors, and all weights equal to 1.
func Unweighted(factors []linalg.Matrix) *CP {
	return &CP{Weights: slices.Repeat([]float64{1}, factors[0].Cols), Factors: factors}
}

// AsCP returns the CP model that has the weights and the factors of m, whose memory it shares. m must not be a Tucker model.
func AsCP(m Model) *CP {
	weights, factors := m.Parts()
	return &CP{Weights: weights, Factors: factors}
}

// Kind implements Model.
func (m *CP) Kind() Kind { return KindCP }

// Parts implements Model.
func (m *CP) Parts() ([]float64, []linalg.Matrix) { return m.Weights, m.Factors }

// Scaled returns a multiple of a model, which shares its factors.
func Scaled(m *CP, multiple float64) *CP {
	return &CP{Weights: floats.ScaleTo(make([]float64, len(m.Weights)), multiple, m.Weights), Factors: m.Factors}
}

// Negate negates one column and its weight, which leaves the model's values as they are.
func (m *CP) Negate(mode, column int) {
	for i, factor := 0, m.Factors[mode]; i < factor.Rows; i++ {
		factor.Set(i, column, -factor.At(i, column))
	}
	m.Weights[column] = -m.Weights[column]
}

// Grams returns the Gram matrix of each factor.
func (m *CP) Grams(e linalg.Engine) []linalg.Matrix {
	grams := make([]linalg.Matrix, len(m.Factors))
	for mode, factor := range m.Factors {
		grams[mode] = e.Gram(factor)
	}
	return grams
}

// SquaredNorm implements Model.
func (m *CP) SquaredNorm(e linalg.Engine) (norm, magnitude float64) {
	return m.SquaredNormFrom(m.Grams(e))
}

// SquaredNormFrom returns the same results as SquaredNorm, given the Gram matrices Gₙ of the factors: ‖M‖² = wᵀ·(G₁∘…∘G_N)·w for
// the weights w.
func (m *CP) SquaredNormFrom(grams []linalg.Matrix) (norm, magnitude float64) {
	gram := linalg.HadamardOfAll(grams)
	for a, weight := range m.Weights {
		for b, x := range gram.Row(a) {
			term := weight * x * m.Weights[b]
			norm += term
			magnitude += math.Abs(term)
		}
	}
	return norm, magnitude
}

// KhatriRaoRows computes the rows of the Khatri-Rao product of the factors for the items [lo, hi). The row of item i is the
// elementwise product, over k, of row items.Index[k][i] of factor k. It writes the rows to the top of dst, and returns that part
// of dst.
func KhatriRaoRows(e linalg.Engine, dst linalg.Matrix, factors []linalg.Matrix, items *tensor.Batch, lo, hi int) linalg.Matrix {
	dst = dst.Slice(0, hi-lo)
	for first := 0; first < dst.Rows; first += linalg.BlockRows {
		e.KhatriRao(dst.Slice(first, dst.Rows), factors, items.Index, lo+first, min(linalg.BlockRows, dst.Rows-first))
	}
	return dst
}

// Evaluate implements Model.
func (m *CP) Evaluate(e linalg.Engine, dst []float64, cells *tensor.Batch) {
	block := linalg.New(linalg.BlockRows, len(m.Weights))
	weights := linalg.New(1, len(m.Weights))
	copy(weights.Data, m.Weights)
	rows := make([]uint32, linalg.BlockRows)
	for i := range rows {
		rows[i] = uint32(i)
	}
	for lo := 0; lo < cells.Len(); lo += linalg.BlockRows {
		terms := KhatriRaoRows(e, block, m.Factors, cells, lo, min(cells.Len(), lo+linalg.BlockRows))
		e.PickDots(dst[lo:], terms.Data, rows[:terms.Rows], weights.Data)
	}
}

// PreciseSquaredNorm implements Model.
func (m *CP) PreciseSquaredNorm(e linalg.Engine) (norm linalg.DoubleDouble) {
	rank := len(m.Weights)
	terms := make([]linalg.DoubleDouble, rank*rank)
	for i := range terms {
		terms[i] = linalg.DoubleDouble{High: m.Weights[i/rank]}.Scale(m.Weights[i%rank])
	}
	for _, factor := range m.Factors {
		for i, x := range doubleDoubleGram(e, factor) {
			terms[i] = terms[i].Mul(x)
		}
	}
	for _, term := range terms {
		norm = norm.Add(term)
	}
	return norm
}

// PreciseValues implements Model.
func (m *CP) PreciseValues(cells *tensor.Batch) []linalg.DoubleDouble {
	values := make([]linalg.DoubleDouble, cells.Len())
	for i := range values {
		for r, weight := range m.Weights {
			term := linalg.DoubleDouble{High: weight}
			for mode, factor := range m.Factors {
				term = term.Scale(factor.At(int(cells.Index[mode][i]), r))
			}
			values[i] = values[i].Add(term)
		}
	}
	return values
}

// Layout limits what ArrangeAs may change, so that a constrained model still meets its constraints afterwards.
type Layout struct {
	// Kept marks the modes whose columns keep their scale and sign, and KeepsSign those whose columns keep only their sign. Both may be nil.
	Kept, KeepsSign []bool
	// Signed is the mode whose column is negated when a component's weight would be negative. If Signed is −1, weights may be negative.
	Signed int
	// InOrder keeps the components in their present order, instead of sorting them by weight.
	InOrder bool
}

// Arrange gives the columns unit norm and orders the components by weight,
// largest first. Weights are not negative, and in every mode but the last the
// entry of greatest magnitude in a column is positive.
func (m *CP) Arrange(e linalg.Engine) { m.ArrangeAs(e, Layout{Signed: len(m.Factors) - 1}) }

// ArrangeAs arranges the model as Arrange does, within the limits that the layout sets. It returns the old number of each component.
func (m *CP) ArrangeAs(e linalg.Engine, layout Layout) (order []int) {
	norms := make([][]float64, len(m.Factors))
	for mode, factor := range m.Factors {
		norms[mode] = linalg.Ones(factor.Cols).Row(0)
		if layout.Kept == nil || !layout.Kept[mode] {
			norms[mode] = columnNorms(e, factor)
		}
		if layout.KeepsSign != nil && layout.KeepsSign[mode] {
			m.keepSigns(factor, norms[mode])
		}
	}
	for r, weight := range m.Weights {
		// Fractions and exponents are multiplied separately, so that norms of 1e200 and 1e-200 cancel without overflow.
		fraction, exponent := math.Frexp(weight)
		for mode := range m.Factors {
			f, x := math.Frexp(norms[mode][r])
			fraction *= f
			exponent += x
		}
		if layout.Signed >= 0 {
			if fraction < 0 {
				norms[layout.Signed][r] = -norms[layout.Signed][r]
			}
			fraction = math.Abs(fraction)
		}
		m.Weights[r] = math.Ldexp(fraction, exponent)
	}
	order = linalg.Sequence(len(m.Weights))
	if !layout.InOrder {
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(math.Abs(m.Weights[b]), math.Abs(m.Weights[a])) })
		slices.SortStableFunc(m.Weights, func(a, b float64) int { return cmp.Compare(math.Abs(b), math.Abs(a)) })
	}
	for mode, factor := range m.Factors {
		rearrange(e, factor, order, norms[mode])
	}
	return order
}

// keepSigns takes the signs from the norms of a factor's columns. A column of zeros becomes constant, and its weight 0, because the unit vector
// that would replace the column might not have the shape that a constraint asks for.
func (m *CP) keepSigns(factor linalg.Matrix, norms []float64) {
	for r, norm := range norms {
		if norms[r] = math.Abs(norm); norm == 0 {
			m.Weights[r], norms[r] = 0, math.Sqrt(float64(factor.Rows))
			for i := range factor.Rows {
				factor.Set(i, r, 1)
			}
		}
	}
}

// ComponentNorm returns the norm of one component without its weight: the product of the norms of its columns, read from the Gram
// matrices of the factors.
func ComponentNorm(grams []linalg.Matrix, column int) float64 {
	norm := 1.0
	for _, gram := range grams {
		norm *= math.Sqrt(gram.At(column, column))
	}
	return norm
}

// WithWeightsIn returns the factors of a CP model, of which that of one mode is a copy that has been multiplied by the weights.
func WithWeightsIn(e linalg.Engine, m Model, mode int) []linalg.Matrix {
	weights, factors := m.Parts()
	factors = slices.Clone(factors)
	factors[mode] = e.Clone(factors[mode])
	e.ScaleColumns(factors[mode], weights)
	return factors
}
