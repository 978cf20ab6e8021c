package lex

import (
	"fmt"
	"strconv"
	"testing"

	"tensorcp/internal/rng"
)

func TestDecimalsAreRoundedAsStrconvDoes(t *testing.T) {
	draws := rng.Seed(1).Stream()
	quick := 0
	const trials = 300_000
	for i := range trials {
		mantissa, n := draws.Uint64()>>draws.IntN(64), draws.IntN(2*maxPower+1)-maxPower
		if i%3 == 0 {
			mantissa, n = (1<<53+2*draws.Uint64N(1<<50)+1)*5+uint64(i%2), -1 // at or next to the midpoint of two float64 values
		}
		want, _ := strconv.ParseFloat(fmt.Sprint(mantissa, "e", n), 64)
		x, rounded := quickDecimal(mantissa, n)
		if rounded && x != want || slowDecimal(mantissa, n) != want {
			t.Fatalf("%de%d: got %v, want %v", mantissa, n, x, want)
		}
		if rounded {
			quick++
		}
	}
	if quick < trials*6/10 {
		t.Errorf("only %d of %d were quick", quick, trials)
	}
}
