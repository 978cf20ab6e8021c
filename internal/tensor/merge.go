package tensor

import (
	"math"
	"slices"
)

// Combiner puts what stands for the values of one cell at their start, and returns how many those are.
type Combiner func(terms []float64) (kept int)

// Sum is the Combiner that adds. It sorts the terms first, so that their order does not matter. A NaN gives way to any number.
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

// Merge sums the values of neighbours with equal coordinates.
func (b *Batch) Merge() { b.Combine(Sum, func(int, int) {}) }

// Combine combines the values of neighbours with equal coordinates. It reports the first item of each such run, and how many went.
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

// beforeFirstRepeat returns the number of items before the first that equals its next. The last column alone rules most out.
func (b *Batch) beforeFirstRepeat() int {
	last := b.Index[len(b.Index)-1]
	for i := 1; i < len(last); i++ {
		if last[i] == last[i-1] && b.FirstDifference(i) == len(b.Index) {
			return i - 1
		}
	}
	return b.Len()
}
