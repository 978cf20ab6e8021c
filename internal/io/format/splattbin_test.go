package format_test

import (
	"math"
	"strings"
	"testing"

	"tensorcp/internal/io/format"
)

// splattFile returns a SPLATT binary file. integers has the order, the sizes, the number of entries, and then the indices mode by mode.
func splattFile(indexWidth, valueWidth uint64, integers, values string) string {
	return "\x00\x00\x00\x00" + littleEndian(indexWidth, valueWidth) + integers + values
}

func exampleSplatt() string {
	return splattFile(4, 8, littleEndian[uint32](3, 2, 3, 2, 3, 0, 0, 1, 0, 1, 2, 0, 1, 0), littleEndian(0.5, -3, 1000))
}

// oneEntrySplatt returns a 2 × 2 matrix with one entry.
func oneEntrySplatt(row, column uint64, value float64) string {
	return splattFile(8, 8, littleEndian(2, 2, 2, 1, row, column), littleEndian(value))
}

var splattCases = []readCase{
	{name: "32-bit indices", content: exampleSplatt(), want: example, format: format.SplattBinary},
	{
		name:    "64-bit indices and 32-bit values",
		content: splattFile(8, 4, littleEndian[uint64](3, 2, 3, 2, 3, 0, 0, 1, 0, 1, 2, 0, 1, 0), littleEndian[float32](0.5, -3, 1000)),
		want:    example,
	},
	{name: "larger sizes", content: oneEntrySplatt(1, 0, 5), options: format.Options{Dims: []int{3, 4}}, want: "[3 4]\n2 1 5\n"},
	{name: "a missing value", content: oneEntrySplatt(1, 0, math.NaN()), options: missingNaN, want: "[2 2]\n2 1 NaN\n"},
}

var splattRefusals = []badCase{
	{splattFile(8, 8, littleEndian[uint64](2, 2, 2, 1e18), ""), defaults, "declares 1000000000000000000 nonzeros, but the file holds 0"},
	{strings.TrimSuffix(exampleSplatt(), littleEndian(1000.0)), defaults, "declares 3 nonzeros, but the file holds 2"},
	{splattFile(8, 8, littleEndian[uint64](2, 2), ""), defaults, "cut off"},
	{splattFile(8, 8, littleEndian[uint64](17), ""), defaults, "beyond the limit of 16"},
	{oneEntrySplatt(0, 2, 5), defaults, "entry 1 has the index 2 in mode 2, beyond the declared size 2"},
	{oneEntrySplatt(1<<32, 0, 5), defaults, "entry 1 has the index 4294967296 in mode 1"},
	{oneEntrySplatt(1, 0, math.NaN()), defaults, "the value at (2, 1), counting from 1, is NaN"},
	{oneEntrySplatt(1, 0, math.Inf(1)), missingNaN, "is +Inf"},
}

func TestSplattBinaryIsRead(t *testing.T) { checkReads(t, splattCases) }

func TestBadSplattBinaryIsRefused(t *testing.T) { checkRefusals(t, splattRefusals) }
