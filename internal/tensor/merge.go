package tensor

import (
	"math"
	"slices"
)

// Combiner combines the values that were listed for one cell. It writes the result to the start of terms and returns the length
// of the result, which is 1 unless the result is a partial one that will be combined again.
type Combiner func(terms []float64) (kept int)

// Sum is the Combiner that adds. It sorts the terms first, so that the rounding does not depend on their order. NaNs, which stand
// for missing values, are ignored unless every term is NaN.
func Sum(terms []float64) int {
	slices.Sort(terms)
	for _, term := range terms[1:] {
		if math.IsNaN(terms[0]) {
			terms[0] = term
		} else {
			terms[0] += term
		}
	}
	return 1
}

// Merge replaces each run of consecutive items with equal coordinates by one item, which has the sum of their values.
func (b *Batch) Merge() { b.Combine(Sum, func(int, int) {}) }

// Combine replaces the values in each run of consecutive items with equal coordinates by the result of combine. For each run of
// two or more items it calls repeated with the position of the run's first item and the number of items removed.
func (b *Batch) Combine(combine Combiner, repeated func(item, removed int)) {
	kept := b.beforeFirstRepeat()
	for lo, hi := kept, 0; lo < b.Len(); lo = hi {
		hi = lo + 1
		for hi < b.Len() && b.FirstDifference(hi) == len(b.Index) {
			hi++
		}
		left := 1
		if hi-lo > 1 {
			left = combine(b.Value[lo:hi])
			repeated(lo, hi-lo-left)
		}
		for item := lo; item < lo+left; item++ {
			b.Move(kept, item)
			kept++
		}
	}
	b.Resize(kept)
}

// beforeFirstRepeat returns the position of the first item whose coordinate equals the next item's, or the length of the batch if
// there is none. It compares the last column first, which rules out most items.
func (b *Batch) beforeFirstRepeat() int {
	last := b.Index[len(b.Index)-1]
	for i := 1; i < len(last); i++ {
		if last[i] == last[i-1] && b.FirstDifference(i) == len(b.Index) {
			return i - 1
		}
	}
	return b.Len()
}
