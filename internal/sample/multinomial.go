package sample

import (
	"tensorcp/internal/mem"
	"tensorcp/internal/rng"
)

// multinomialBounds assigns each of count draws to one of the parts, uniformly at random. It returns the cumulative counts, so
// that part i has the draws from bounds[i] up to bounds[i+1].
func multinomialBounds(count, parts int, key rng.Key) []int {
	bounds := make([]int, parts+1)
	source := key.Fast()
	for range count {
		bounds[source.Below(parts)+1]++
	}
	for part := range parts {
		bounds[part+1] += bounds[part]
	}
	return bounds
}

// binomial returns the number of successes in count independent trials that each succeed with the given probability.
func binomial(count int, probability float64, key rng.Key) (successes int) {
	source := key.Fast()
	for range count {
		if unit(source.Uint64()) < probability {
			successes++
		}
	}
	return successes
}

// sortedUniform returns count independent uniform numbers from [0, 1] in rising order. It is a parallel version of
// rng.Key.SortedUniform, in which each task draws the numbers that fall in one of several equal subintervals.
func (f *Factors) sortedUniform(count int, key rng.Key) []float64 {
	parts := max(1, count/drawsPerTask)
	starts := multinomialBounds(count, parts, key.For("parts"))
	fractions := mem.MakeToFill[float64](count)
	f.For(parts, func(_, part int) {
		own := key.At(part).FillSorted(fractions[starts[part]:starts[part+1]])
		for i, fraction := range own {
			own[i] = (float64(part) + fraction) / float64(parts)
		}
	})
	return fractions
}
