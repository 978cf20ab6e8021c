package lex

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/rng"
	"tensorcp/internal/testkit"
)

func TestFastValuesAreCorrectlyRounded(t *testing.T) {
	draws := rng.Seed(1).Stream()
	for i := range 300_000 {
		x := draws.NormFloat64() * math.Pow(10, float64(draws.IntN(40)-25))
		text := strconv.FormatFloat(x, "efg"[i%3], draws.IntN(22)-1, 64)
		if i%4 == 0 { // at or next to the midpoint of two float64 values
			text = fmt.Sprintf("%d.%s", 1<<52+draws.Int64N(1<<40), []string{"5", "499", "501"}[i%3])
		}
		got, end := FastValue([]byte(text+"\n"+strings.Repeat(" ", stream.ChunkSlack)), 0)
		if want := testkit.Must(strconv.ParseFloat(text, 64)); end != len(text) || got != want {
			t.Fatalf("%s gave %v, ending at %d", text, got, end)
		}
	}
}
