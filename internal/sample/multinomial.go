package sample

import (
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
)

// countOutcomes returns how often each of some outcomes comes up in count draws of one random number each.
// All threads share the one stream out, and add counts the outcomes of some draws.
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

// shareEvenly gives each of count draws to a random one of so many parts, and returns the bounds of the parts.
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

// successes returns how many of count trials succeed, each with a probability.
func (f *Factors) binomial(count int, probability float64, key rng.Key) int {
	return f.countOutcomes(count, 1, key, func(counts []int, source rng.Fast, draws int) {
		for range draws {
			if unit(source.Uint64()) < probability {
				counts[0]++
			}
		}
	})[0]
}

// sortedUniform is rng.Key.SortedUniform on all threads. Each task fills an equal part of the interval.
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
