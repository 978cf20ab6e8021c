package evaluate

import (
	"math"

	"tensorcp/internal/linalg"
)

// This file adds up the summands that depend on the model's value at each stored cell of a slice.

// Terms asks for two weighted sums of the stored cells' rows z of the Khatri-Rao product, and for a few totals.
type Terms struct {
	// Of receives the values of some cells and the model's values there. It sets the weights of each cell for Sums.RHS in first, and for
	// Sums.Linear in second. It may add to the totals.
	Of func(first, second, values, models []float64, totals *Totals)
	// WithMasked also gives Of the masked cells, apart from those in the holdout pattern of a tensor whose unlisted cells are zeros.
	WithMasked bool
}

// Totals are the numbers that Terms add up.
type Totals = [4]float64

// Totals returns the totals of Summands with Terms.
func (s Sums) Totals() *Totals { return (*Totals)(s.all.Padded(s.all.Rows - 1)[1:]) }

// eachBlock calls use with each block of the cells in a.cells: its first cell, the cells' values and their z. It sets a.models, given the
// padded row u of the slice.
func (a *adder) eachBlock(factors []linalg.Matrix, u []float64, use func(first int, values []float64, z linalg.Matrix)) {
	for first := 0; first < a.cells.Len(); first += linalg.BlockRows {
		n := min(linalg.BlockRows, a.cells.Len()-first)
		z := a.KhatriRao(a.block, factors, a.cells.Index[1:], first, n)
		a.PickDots(a.models, z.Data, linalg.ConsecutiveIDs(n), u)
		use(first, a.cells.Value[first:first+n], z)
	}
}

// addScaled adds weights[i]·z[i] to the padded row dst, for each row of z.
func (a *adder) addScaled(dst []float64, z linalg.Matrix, weights []float64) {
	row := linalg.Matrix{Rows: 1, Cols: z.Cols, Stride: z.Stride, Data: dst}
	a.AddMulBlock(row, linalg.View{Rows: 1, Cols: z.Rows, ColStep: 1, Data: weights}, z)
}

// addTerms adds the Terms of the cells in a.cells.
func (a *adder) addTerms(sums Sums, t Summands, u []float64) {
	a.eachBlock(t.Linear, u, func(_ int, values []float64, z linalg.Matrix) {
		t.Terms.Of(a.first[:z.Rows], a.second[:z.Rows], values, a.models[:z.Rows], sums.Totals())
		a.addScaled(sums.RHS(), z, a.first)
		a.addScaled(sums.Linear(), z, a.second)
	})
}

// addWeighted adds the weighted summands of the cells in a.cells. With complement, it adds the amounts by which they fall
// short of the summands of zeros that have the weight 1. The caller subtracts those amounts from the sums over all cells taken as zeros.
func (a *adder) addWeighted(sums Sums, t Summands, u []float64, complement bool) {
	var ids [linalg.BlockRows]uint32
	var roots [linalg.BlockRows]float64
	a.eachBlock(t.Outer, u, func(first int, values []float64, z linalg.Matrix) {
		n := 0
		for i, x := range values {
			w := t.Weight(x, a.models[i])
			a.first[i], a.second[i] = w*x, w
			if complement {
				a.first[i], a.second[i] = -w*x, 1-w
			}
			if a.second[i] > 0 {
				ids[n], roots[n] = uint32(i), math.Sqrt(a.second[i])
				n++
			}
		}
		a.addScaled(sums.RHS(), z, a.first)
		a.PickScaled(a.scaled.Data, z.Stride, ids[:n], z.Data, roots[:n])
		a.AddLowerGram(sums.Gram(), a.scaled.Slice(0, n))
		if t.Linear != nil {
			a.addScaled(sums.Linear(), a.KhatriRao(a.block, t.Linear, a.cells.Index[1:], first, len(values)), a.second)
		}
	})
	if !complement {
		sums.setCells(sums.Cells() + float64(a.cells.Len()))
	}
}
