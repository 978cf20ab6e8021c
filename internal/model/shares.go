package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// FactorGrams returns the Gram matrix of each factor.
func FactorGrams(e linalg.Engine, m Model) []linalg.Matrix {
	_, factors := m.Parts()
	return (&CP{Factors: factors}).Grams(e)
}

// SliceForm returns the matrix G for which u·G·uᵀ is the squared norm of the model's slice in the given mode, where u is the
// slice's row of the factor. grams holds the Gram matrices of the factors.
func SliceForm(e linalg.Engine, m Model, grams []linalg.Matrix, mode int) linalg.Matrix {
	if tucker, isTucker := m.(*Tucker); isTucker {
		weighted := tucker.Core.TTMs(e, grams, tensor.Others(len(grams), mode))
		return e.Mul(weighted.Unfold(mode).View(), tucker.Core.Unfold(mode).Transposed())
	}
	weights, _ := m.Parts()
	others := linalg.HadamardOf(grams, mode)
	return linalg.Build(len(weights), len(weights), func(a, b int) float64 { return weights[a] * others.At(a, b) * weights[b] })
}

// Shares divides the squared norm of the model M among its rank-one terms T, of which there is one for each weight of a CP model
// or each cell of a Tucker core. The share of a term is ⟨T, M⟩/‖M‖². The shares add up to 1, or are all 0 if M is zero. Terms
// that cancel each other can have shares below 0 or above 1.
func Shares(e linalg.Engine, m Model) []float64 {
	core, factors := m.Parts()
	core = dividedByLargest(core)
	grams := FactorGrams(e, m)
	products := make([]float64, len(core))
	if tucker, isTucker := New(m.Kind(), core, factors).(*Tucker); isTucker {
		copy(products, tucker.Core.TTMs(e, grams, linalg.Sequence(len(grams))).Data)
	} else {
		gram := linalg.HadamardOfAll(grams)
		for r := range products {
			products[r] = floats.Dot(gram.Row(r), core)
		}
	}
	return dividedBySum(floats.MulTo(products, products, core))
}

// SharesOfSum returns, for each component, the sum of its values over all cells divided by the same sum for the whole model.
func (m *CP) SharesOfSum(e linalg.Engine) []float64 {
	sums := dividedByLargest(m.Weights)
	for _, factor := range m.Factors {
		floats.Mul(sums, e.ColumnSums(factor).Row(0))
	}
	return dividedBySum(sums)
}

// dividedByLargest returns a copy of values divided by their largest magnitude, so that their squares cannot overflow.
func dividedByLargest(values []float64) []float64 {
	return dividedBy(slices.Clone(values), floats.Norm(values, math.Inf(1)))
}

func dividedBySum(values []float64) []float64 { return dividedBy(values, floats.Sum(values)) }

func dividedBy(values []float64, divisor float64) []float64 {
	if divisor == 0 {
		clear(values)
		return values
	}
	for i := range values {
		values[i] /= divisor
	}
	return values
}
