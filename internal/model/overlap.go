package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

// DeadShare is the share of the largest norm among the components, up to which a component counts as dead.
const DeadShare = 1e-6

// notableCongruence is the least magnitude of a congruence that an Overlap lists.
const notableCongruence = 0.8

// Overlap says how large the components of a CP model are over some cells, and how far they repeat or cancel each other there.
// run.json stores it: a key may be added, but none renamed.
type Overlap struct {
	// Shares has each component's share of the model, as Shares or SharesOfSum defines it.
	Shares []float64 `json:"shares"`
	// Norms has the norm of each component, divided by the largest of the norms. ModelNorm is the norm of their sum, in the same unit.
	Norms     []float64 `json:"norms"`
	ModelNorm float64   `json:"model_norm"`
	// Pairs lists the pairs whose congruence is far from 0.
	Pairs []CongruentPair `json:"pairs"`
}

// CongruentPair is two components, counted from 1, with the cosine of the angle between them.
type CongruentPair struct {
	Components [2]int  `json:"components"`
	Congruence float64 `json:"congruence"`
}

// NewOverlap returns the overlap of components that have these weights. product returns the inner product of two of the components
// without their weights, for s ≤ r.
func NewOverlap(weights []float64, product func(r, s int) float64) *Overlap {
	weights = dividedByLargest(weights)
	o := &Overlap{Shares: make([]float64, len(weights)), Pairs: []CongruentPair{}}
	for r, weight := range weights {
		o.Norms = append(o.Norms, math.Abs(weight)*math.Sqrt(max(0, product(r, r))))
		o.Shares[r] += o.Norms[r] * o.Norms[r]
		for s, other := range weights[:r] {
			inner := weight * other * product(r, s)
			o.Shares[r], o.Shares[s] = o.Shares[r]+inner, o.Shares[s]+inner
			if norms := o.Norms[r] * o.Norms[s]; norms > 0 && math.Abs(inner) > notableCongruence*norms {
				o.Pairs = append(o.Pairs, CongruentPair{[2]int{s + 1, r + 1}, max(-1, min(1, inner/norms))})
			}
		}
	}
	if largest := slices.Max(o.Norms); largest > 0 {
		o.ModelNorm = math.Sqrt(max(0, floats.Sum(o.Shares))) / largest
	}
	o.Norms, o.Shares = dividedByLargest(o.Norms), dividedBySum(o.Shares)
	return o
}

// Overlap returns the overlap of the model's components over all cells.
func (m *CP) Overlap(e linalg.Engine) *Overlap {
	return NewOverlap(m.Weights, linalg.HadamardOfAll(m.Grams(e)).At)
}

// UseSums makes the shares those of the sum of the model's values, given the sum of each component without its weight.
func (o *Overlap) UseSums(weights, sums []float64) {
	o.Shares = dividedBySum(floats.MulTo(o.Shares, dividedByLargest(weights), sums))
}

// Extreme is a cell at which a model is far larger in magnitude than any value of its data. run.json stores it.
type Extreme struct {
	// Index counts from 1.
	Index []int   `json:"index"`
	Model float64 `json:"model"`
	// LargestValue is the greatest magnitude of a value that the model was fitted to.
	LargestValue float64 `json:"largest_value"`
}
