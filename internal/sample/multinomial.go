package sample

import (
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
)

// countOutcomes makes count random trials in parallel, and returns how often each outcome occurred. The function add makes the
// given number of trials and adds their outcomes to counts, and must use exactly one random number for each trial. Each task
// skips ahead to its own part of a single random stream, so the result does not depend on the number of threads.
func (f *Factors) countOutcomes(count, outcomes int, key rng.Key, add func(counts []int, source rng.Fast, draws int)) []int {
	size := max(drawsPerTask, par.CeilDiv(count, f.Threads()))
	parts := make([][]int, par.CeilDiv(count, size))
	f.Ranges(count, size, func(_, lo, hi int) {
		parts[lo/size] = mem.Make[int](outcomes)
		add(parts[lo/size], key.Fast().After(lo), hi-lo)
	})
	totals := make([]int, outcomes)
	for _, counts := range parts {
		for outcome, n := range counts {
			totals[outcome] += n
		}
	}
	return totals
}

// multinomialBounds assigns each of count draws to one of the parts, uniformly at random. It returns the cumulative counts, so
// that part i has the draws from bounds[i] up to bounds[i+1].
func (f *Factors) multinomialBounds(count, parts int, key rng.Key) []int {
	bounds := append([]int{0}, f.countOutcomes(count, parts, key, func(counts []int, source rng.Fast, draws int) {
		for range draws {
			counts[source.Below(parts)]++
		}
	})...)
	for part := range parts {
		bounds[part+1] += bounds[part]
	}
	return bounds
}

// binomial returns the number of successes in count independent trials that each succeed with the given probability.
func (f *Factors) binomial(count int, probability float64, key rng.Key) int {
	return f.countOutcomes(count, 1, key, func(counts []int, source rng.Fast, draws int) {
		for range draws {
			if unit(source.Uint64()) < probability {
				counts[0]++
			}
		}
	})[0]
}

// sortedUniform returns count independent uniform numbers from [0, 1] in rising order. It is a parallel version of
// rng.Key.SortedUniform, in which each task draws the numbers that fall in one of several equal subintervals.
func (f *Factors) sortedUniform(count int, key rng.Key) []float64 {
	parts := max(1, count/drawsPerTask)
	starts := f.multinomialBounds(count, parts, key.For("parts"))
	fractions := mem.MakeToFill[float64](count)
	f.For(parts, func(_, part int) {
		own := key.At(part).FillSorted(fractions[starts[part]:starts[part+1]])
		for i, fraction := range own {
			own[i] = (float64(part) + fraction) / float64(parts)
		}
	})
	return fractions
}
