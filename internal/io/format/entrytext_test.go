package format_test

import (
	"fmt"
	"math"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/tensor"
)

func TestNumbersAreWrittenInTheirShortestForm(t *testing.T) {
	for x, want := range map[float64]string{
		0: "0", -3: "-3", 0.1: "0.1", 123456789012345: "123456789012345", 1e15: "1e+15", 1.0 / 3: "0.3333333333333333", 5e-324: "5e-324",
	} {
		if got := string(format.AppendNumber([]byte("x "), x)); got != "x "+want {
			t.Errorf("%v is written as %q, want %s", x, got, want)
		}
	}
}

func TestEntriesAreWrittenAsByFmt(t *testing.T) {
	check := func(entries *tensor.Batch) {
		t.Helper()
		want := "before\n"
		for i, value := range entries.Value {
			want += fmt.Sprintf("%d %d %s\n", entries.Index[0][i]+1, entries.Index[1][i]+1, format.AppendNumber(nil, value))
		}
		if got := string(format.AppendEntries([]byte("before\n"), entries)); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	indices := []uint32{12_345_677, tensor.MaxDim - 1}
	values := []float64{0, -1, 0.5, 1.5, 1 << 32, 1e300, math.NaN(), math.Inf(1)}
	for power := 10; power <= 1e9; power *= 10 {
		indices = append(indices, uint32(power/10-1), uint32(power-2))
		values = append(values, float64(power/10), float64(power-1))
	}
	for _, index := range indices {
		for _, value := range values {
			check(&tensor.Batch{Index: [][]uint32{{index}, {index}}, Value: []float64{value}})
		}
	}

	// These entries fill several blocks, and one block has a value that is not a count.
	many := tensor.NewBatch(2, 0)
	for i := range uint32(999) {
		many.Append([]uint32{i, 99_999_998 >> (i % 29)}, float64(1+i%12))
	}
	many.Value[400] = 0.25
	check(many)
}
