package format_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/io/format"
)

// The codes of MAT-file version 5 that these tests use.
const (
	typeInt8, typeInt32, typeUint32, typeDouble, typeMatrix     = 1, 5, 6, 9, 14
	classCell, classStruct, classText, classSparse, classDouble = 1, 2, 4, 5, 6
	classOpaque, flagLogical, flagComplex                       = 17, 1 << 9, 1 << 11
)

// matElement returns a data element: its type, its length, and its bytes padded to a multiple of 8.
func matElement(kind uint32, data string) string {
	return littleEndian(kind, uint32(len(data))) + data + strings.Repeat("\x00", -len(data)&7)
}

func matArray(name string, class uint32, dims []int32, parts ...string) string {
	return matElement(typeMatrix, matElement(typeUint32, littleEndian(class, 0))+matElement(typeInt32, littleEndian(dims...))+
		matElement(typeInt8, name)+strings.Join(parts, ""))
}

func matNumbers(values ...float64) string { return matElement(typeDouble, littleEndian(values...)) }

// matMatrix returns a matrix of doubles, whose values are given by columns.
func matMatrix(name string, rows int, values ...float64) string {
	return matArray(name, classDouble, []int32{int32(rows), int32(len(values) / rows)}, matNumbers(values...))
}

// matStruct returns a struct, given the name and then the array of each field.
func matStruct(name string, fields ...string) string {
	const nameWidth = 8
	var names, arrays string
	for field := range slices.Chunk(fields, 2) {
		names += field[0] + strings.Repeat("\x00", nameWidth-len(field[0]))
		arrays += field[1]
	}
	return matArray(name, classStruct, []int32{1, 1}, matElement(typeInt32, littleEndian[int32](nameWidth)), matElement(typeInt8, names), arrays)
}

func matFile(variables ...string) string {
	return fmt.Sprintf("%-124s\x00\x01IM", "MATLAB 5.0 MAT-file") + strings.Join(variables, "")
}

// sptensorMat returns a file with Tensor Toolbox's sparse tensor. subs has the 1-based indices mode by mode.
func sptensorMat(size, subs []float64, vals ...float64) string {
	return matFile(matStruct("x", "subs", matMatrix("", len(vals), subs...), "vals", matMatrix("", len(vals), vals...), "size", matMatrix("", 1, size...)))
}

// sparseMat returns a file with a sparse 2 × 3 matrix, in compressed columns.
func sparseMat(rows, pointers []float64, values ...float64) string {
	return matFile(matArray("x", classSparse, []int32{2, 3}, matNumbers(rows...), matNumbers(pointers...), matNumbers(values...)))
}

// The files in testdata cover each kind of variable as other programs write it. These cases cover the variations.
var matlabCases = []readCase{
	{name: "a matrix", content: matFile(matMatrix("x", 2, 1, 2, 3, 4, 5, 6)), want: byColumns, format: format.Mat},
	{
		name:    "a matrix beside a number, a vector and text",
		content: matFile(matMatrix("n", 1, 7), matMatrix("x", 2, 1, 2, 3, 4, 5, 6), matMatrix("v", 1, 1, 2), matArray("t", classText, []int32{2, 2})),
		want:    byColumns, notice: `of its 4 variables, read "x" (2 x 3)`,
	},
	{
		name: "a field of a struct", content: matFile(matStruct("s", "a", matMatrix("", 2, 9, 9, 9, 9), "b", matMatrix("", 2, 1, 2, 3, 4, 5, 6))),
		options: format.Options{Variable: "s.b"}, want: byColumns,
	},
	{name: "a missing value", content: sptensorMat([]float64{2, 2}, []float64{2, 1}, math.NaN()), options: missingNaN, want: "[2 2]\n2 1 NaN\n"},
	{
		name: "an incomplete sptensor", want: "[2 2]\n1 1 5\n2 2 0\n", notice: "read with --missing unlisted",
		content: matFile(matStruct("x", "subs", matMatrix("", 2, 1, 2, 1, 2), "vals", matMatrix("", 2, 5, 0), "size", matMatrix("", 1, 2, 2),
			"type", matArray("", classText, []int32{1, 10}, matElement(typeInt8, "incomplete")))),
	},
	{
		name: "logical values that are tagged as doubles", want: "[2 3]\n1 3 1\n2 1 1\n",
		content: matFile(matArray("x", classSparse|flagLogical, []int32{2, 3}, matNumbers(1, 0), matNumbers(0, 1, 1, 2), matElement(typeDouble, "\x01\x01"))),
	},
	{name: "room for more nonzeros", content: sparseMat([]float64{1, 0, 0}, []float64{0, 1, 1, 2}, 5, 6, 9), want: "[2 3]\n1 3 6\n2 1 5\n"},
}

var matlabRefusals = []badCase{
	{matFile(matArray("X", classDouble|flagComplex, []int32{2, 2, 2}), matMatrix("q", 2, 1, 2, 3, 4)), defaults, `real numbers in "X" (complex)`},
	{
		matFile(matStruct("T", "core", matMatrix("", 2, 1, 2, 3, 4), "u", matArray("", classCell, []int32{1, 1}, matMatrix("", 1, 1)))),
		defaults, "a Tucker model",
	},
	{
		matFile(matMatrix("q", 2, 1, 2, 3, 4), matElement(typeMatrix, matElement(typeUint32, littleEndian[uint32](classOpaque, 0))+
			matElement(typeInt8, "X")+matElement(typeInt8, "MCOS")+matElement(typeInt8, "sptensor"))), defaults, "S = struct(X)",
	},
	{matFile(), defaults, "the file holds no variable"},
	{matFile(matArray("t", classText, []int32{2, 2})), defaults, `no array of real numbers in "t" (text)`},
	{matFile(matStruct("m", "lambda", matMatrix("", 1, 1), "u", matArray("", classCell, []int32{1, 1}, matMatrix("", 1, 1)))), defaults, "--model or --init"},
	{matFile(matArray("x", classDouble, []int32{1 << 30, 3}, matNumbers(1, 2, 3))), defaults, "does not fit its description"},
	{matFile(matStruct("x", "data", matMatrix("", 2, 1, 2, 3, 4), "size", matMatrix("", 1, 2, 3))), defaults, "does not fit its description"},
	{sptensorMat([]float64{2, 2}, []float64{0, 1}, 5), defaults, "entry 1 has the index 0 in mode 1, which has 2 indices from 1"},
	{sptensorMat([]float64{2, 2}, []float64{1, 1.5}, 5), defaults, "entry 1 has the index 1.5 in mode 2"},
	{sptensorMat([]float64{2, 2}, []float64{1, 1, 1}, 5), defaults, "does not fit its description"},
	{sptensorMat([]float64{2, 2.5}, []float64{1, 1}, 5), defaults, "outside the limits"},
	{sptensorMat([]float64{2, 2}, []float64{2, 1}, math.NaN()), defaults, `variable "x": the value at (2, 1), counting from 1, is NaN`},
	{sparseMat([]float64{2}, []float64{0, 1, 1, 1}, 5), defaults, "entry 1 has the index 3 in mode 1"},
	{sparseMat([]float64{0}, []float64{0, 1, 1, 2}, 5), defaults, "does not fit its description"},
	{sparseMat([]float64{0, 1}, []float64{0, 0.5, 1, 2}, 5, 6), defaults, "does not fit its description"},
}

func TestMatlabFilesAreRead(t *testing.T) { checkReads(t, matlabCases) }

func TestBadMatlabFilesAreRefused(t *testing.T) { checkRefusals(t, matlabRefusals) }
