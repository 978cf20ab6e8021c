package coo_test

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

// exactOutcome applies a rule to the observed values of a cell, in exact arithmetic.
func exactOutcome(rule coo.DuplicateRule, values []float64) float64 {
	switch {
	case values == nil:
		return math.NaN()
	case rule == coo.Max:
		return slices.Max(values)
	case rule == coo.Last:
		return values[len(values)-1]
	}
	exact := new(big.Float).SetPrec(256)
	for _, value := range values {
		exact.Add(exact, big.NewFloat(value))
	}
	sum, _ := exact.Float64()
	if rule == coo.Mean {
		return sum / float64(len(values))
	}
	return sum
}

func TestAnAccumulatorMergesAsItGrowsAndEndsAsOneMergeWould(t *testing.T) {
	if testing.Short() {
		t.Skip("an accumulator merges only after a million entries")
	}
	const side, chunks, chunkEntries = 70, 75, 1 << 15
	p, heap := par.NewPool(2), func() mem.Store { return &mem.Heap{} }
	for _, rule := range []coo.DuplicateRule{coo.DoubleDoubleSum, coo.Mean, coo.Max, coo.Last} {
		r := rand.New(rand.NewPCG(1, 2))
		acc := coo.NewAccumulator(p, 2, heap(), heap)
		observed := make([][]float64, side*side)
		for range chunks {
			entries := tensor.NewBatch(2, 0)
			for range chunkEntries {
				cell, value := r.IntN(side*side), []float64{0, math.NaN(), r.NormFloat64(), 1e6 * r.Float64()}[r.IntN(4)]
				if cell == 0 {
					value = math.NaN()
				}
				entries.Append([]uint32{uint32(cell / side), uint32(cell % side)}, value)
				if !math.IsNaN(value) {
					observed[cell] = append(observed[cell], value)
				}
			}
			acc.Add(testkit.Must(acc.Pack(0, entries)))
			testkit.Check(t, acc.MergeRepeats(rule))
		}

		c := testkit.Must(acc.Coordinates([]int{side, side}, func(*tensor.Batch) {}))
		if c.Len() > chunks*chunkEntries/2 {
			t.Errorf("%s: the accumulator still has %d entries", rule, c.Len())
		}
		repeats := testkit.Must(c.SortWith(p, rule.Final(), heap))
		if got := acc.Merged + repeats.Count; got != chunks*chunkEntries-side*side {
			t.Errorf("%s: %d repeats are counted", rule, got)
		}
		for cell, got := range entriesOf(c).Value {
			if want := exactOutcome(rule, observed[cell]); got != want && !(math.IsNaN(got) && math.IsNaN(want)) {
				t.Fatalf("%s: cell %d is %v, want %v", rule, cell, got, want)
			}
		}
	}
}
