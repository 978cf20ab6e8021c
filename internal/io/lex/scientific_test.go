package lex

import (
	"math"
	"strconv"
	"testing"

	"tensorcp/internal/rng"
)

func TestScientificNumbersReadBackExactly(t *testing.T) {
	for x, want := range map[float64]string{0: "0", 1: "1", -0.5: "-5e-01", 1250: "1.25e+03", 1e100: "1e+100", 0.1: "1.0000000000000001e-01"} {
		if got := string(AppendScientific([]byte("x"), x)); got != "x"+want {
			t.Errorf("%v is written as %s", x, got)
		}
	}
	draws := rng.Seed(1).Stream()
	for i := range 300_000 {
		x := math.Float64frombits(draws.Uint64())
		if i%2 == 0 {
			// Next to a power of ten, 17 digits are only just enough to tell two numbers apart.
			x = math.Float64frombits(math.Float64bits(math.Pow10(draws.IntN(600)-300)) + draws.Uint64N(41) - 20)
		}
		text := string(AppendScientific(nil, x))
		if back, err := strconv.ParseFloat(text, 64); !math.IsNaN(x) && (err != nil || back != x) {
			t.Fatalf("%v is written as %s", x, text)
		}
	}
}
