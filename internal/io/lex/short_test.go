package lex

import (
	"fmt"
	"math"
	"strconv"
	"testing"

	"tensorcp/internal/rng"
)

func TestShortNumbersAreWrittenWithTheirDigits(t *testing.T) {
	got, areShort := AppendShort([]byte("x"), []float64{math.Copysign(0, -1), 1, -0.5, 1250, 0.1, -1.234567e-15, 9.999999e-1}, ',')
	if want := "x0,1,-5e-1,1.25e3,1e-1,-1.234567e-15,9.999999e-1,"; !areShort || string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
	draws := rng.Seed(2).Stream()
	for range 50_000 {
		want := fmt.Sprintf("%d.%05d%de-%d", 1+draws.IntN(9), draws.IntN(100_000), 1+draws.IntN(9), 1+draws.IntN(37))
		x, _ := strconv.ParseFloat(want, 64)
		if got, _ := AppendShort(nil, []float64{x}, ' '); string(got) != want+" " {
			t.Fatalf("%s is written as %s", want, got)
		}
	}
}

func TestARowWithALongNumberIsNotShort(t *testing.T) {
	for _, x := range []float64{1.0 / 3, 1.2345678, 0.99999999, 1e-60, 1e9, 5e-324} {
		if got, areShort := AppendShort([]byte("x"), []float64{0.5, x}, ' '); areShort || string(got) != "x" {
			t.Errorf("%v is written as %s", x, got)
		}
	}
}
