package sample

import (
	"slices"
	"testing"

	"tensorcp/internal/testkit"
)

func TestSortedFractionsAreUniformAndTheSameOnAnyThreads(t *testing.T) {
	const bins = 100
	draw := func(threads, count int) []float64 {
		return NewFactors(testkit.Engine(threads), testkit.Factors([]int{2, 2}, 1, 1)).sortedUniform(count, 1)
	}
	for _, count := range []int{0, 1, 1500, 7*drawsPerTask + 3} {
		fractions := draw(1, count)
		if len(fractions) != count || !slices.IsSorted(fractions) || !slices.Equal(draw(5, count), fractions) {
			t.Fatalf("%d fractions are too few, out of order, or others on five threads", count)
		}
		counts := make([]float64, bins)
		for _, fraction := range fractions {
			counts[int(fraction*bins)]++
		}
		if count <= bins {
			continue
		}
		if p := chiSquare(counts, slices.Repeat([]float64{1.0 / bins}, bins), float64(count)); p < significance {
			t.Errorf("%d fractions: p-value %g", count, p)
		}
	}
}
