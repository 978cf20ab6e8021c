package format_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
)

// npyFile returns a NumPy file with the given fields in its header, and then data.
func npyFile(descr, fortranOrder, shape, data string) string {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n", descr, fortranOrder, shape)
	return "\x93NUMPY\x01\x00" + littleEndian(int16(len(header))) + header + data
}

// doubles returns a NumPy file of float64 in C order.
func doubles(shape string, values ...float64) string {
	return npyFile("<f8", "False", shape, littleEndian(values...))
}

var npyCases = []readCase{
	{name: "C order", content: doubles("2, 3, 2", 0.5, 0, 0, -3, 0, 0, 0, 0, 0, 0, 1000, 0), want: example, format: format.Npy},
	{
		name: "Fortran order", want: example,
		content: npyFile("<f4", "True", "2, 3, 2", littleEndian[float32](0.5, 0, 0, 0, 0, 1000, 0, 0, -3, 0, 0, 0)),
	},
	{name: "full, C order", content: doubles("2, 3", 1, 2, 3, 4, 5, 6), want: byRows},
	{name: "full, Fortran order", content: npyFile("<i4", "True", "2, 3", littleEndian[int32](1, 2, 3, 4, 5, 6)), want: byColumns},
	{
		name: "half precision", want: example,
		content: npyFile("<f2", "False", "2, 3, 2", littleEndian[int16](0x3800, 0, 0, -0x3e00, 0, 0, 0, 0, 0, 0, 0x63d0, 0)),
	},
	{name: "big-endian integers", content: npyFile(">i2", "False", "1, 2", "\xff\xfe\x01\x00"), want: "[1 2]\n1 1 -2\n1 2 256\n"},
	{name: "unsigned bytes", content: npyFile("|u1", "False", "1, 2", "\xff\x01"), want: "[1 2]\n1 1 255\n1 2 1\n"},
	{name: "booleans", content: npyFile("|b1", "False", "1, 2", "\x00\x01"), want: "[1 2]\n1 2 1\n"},
	{name: "NaN is missing by default", content: doubles("1, 2", math.NaN(), 5), want: "[1 2]\n1 1 NaN\n1 2 5\n"},
	{name: "larger sizes", content: doubles("1, 2", 4, 5), options: format.Options{Dims: []int{3, 3}}, want: "[3 3]\n1 1 4\n1 2 5\n"},
}

var npyRefusals = []badCase{
	{npyFile("<f8", "False", "9, 9", "short"), defaults, "the header declares 81 cells, but the file is cut off"},
	{doubles("1, 2", 1), defaults, "cut off"},
	{doubles("1, 2", 1, 2, 3), defaults, "goes on after the array"},
	{doubles("2,", 1, 2), defaults, "fewer than 2 modes"},
	{doubles("0, 2"), defaults, "outside the limits"},
	{npyFile("<c16", "False", "1, 1", ""), defaults, `the NumPy type "c16"`},
	{npyFile("<f8", "Maybe", "1, 1", ""), defaults, "header is damaged"},
	{npyFile("<f2", "False", "2, 3", littleEndian[int16](0, 0, 0x7c00, 0, 0, 0)), defaults, "at (1, 3), counting from 1, is +Inf"},
	{npyFile("<f2", "True", "2, 3", littleEndian[int16](0, 0, 0x7c00, 0, 0, 0)), defaults, "at (1, 2), counting from 1, is +Inf"},
}

func TestNumPyArraysAreRead(t *testing.T) { checkReads(t, npyCases) }

func TestBadNumPyArraysAreRefused(t *testing.T) { checkRefusals(t, npyRefusals) }

func TestAFalseShapeInAPipeAllocatesNothingLarge(t *testing.T) {
	if _, _, err := readPipe(doubles("1000000, 1000000", 1), defaults); !errors.Is(err, stream.ErrCutOff) {
		t.Errorf("got %v", err)
	}
}
