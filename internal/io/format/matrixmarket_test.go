package format_test

import (
	"testing"

	"tensorcp/internal/io/format"
)

const banner = "%%MatrixMarket "

var matrixMarketCases = []readCase{
	{name: "tensor", content: banner + "tensor coordinate real general\n%\n2 3 2 3\n" + entries, want: example, format: format.MatrixMarket},
	{
		name: "tensor array", content: banner + "tensor array real general\n2 3 2\n0.5\n0\n0\n0\n0\n1000\n0\n0\n-3\n0\n0\n0\n",
		want: example, format: format.MatrixMarket,
	},
	{name: "array", content: banner + "matrix array integer general\n2 3\n" + oneToSix, want: byColumns},
	{name: "unsigned", content: banner + "matrix coordinate unsigned-integer general\n2 2 1\n2 1 3\n", want: "[2 2]\n2 1 3\n"},
	{name: "capitals, and no symmetry", content: banner + "MATRIX Coordinate Double\n2 2 1\n2 1 3\n", want: "[2 2]\n2 1 3\n"},
	{name: "symmetric pattern", content: banner + "matrix coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n", want: "[2 2]\n1 1 1\n1 2 1\n2 1 1\n"},
	{name: "one percent sign", content: banner[1:] + "matrix coordinate real symmetric\n2 2 1\n2 1 3\n", want: "[2 2]\n1 2 3\n2 1 3\n"},
	{name: "hermitian", content: banner + "matrix coordinate real hermitian\n2 2 1\n2 1 3\n", want: "[2 2]\n1 2 3\n2 1 3\n"},
	{name: "skew-symmetric", content: banner + "matrix coordinate integer skew-symmetric\n2 2 1\n2 1 3\n", want: "[2 2]\n1 2 -3\n2 1 3\n"},
	{
		name: "symmetric array", content: banner + "matrix array unsigned-integer symmetric\n%\n3 3\n" + oneToSix,
		want: "[3 3]\n1 1 1\n1 2 2\n1 3 3\n2 1 2\n2 2 4\n2 3 5\n3 1 3\n3 2 5\n3 3 6\n",
	},
	{
		name: "skew-symmetric array", content: banner + "matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
		want: "[3 3]\n1 2 -1\n1 3 -2\n2 1 1\n2 3 -3\n3 1 2\n3 2 3\n",
	},
}

var matrixMarketRefusals = []badCase{
	{banner + "matrix coordinate complex general\n", defaults, `the Matrix Market banner has "complex" where tensorcp reads real, double`},
	{banner + "vector coordinate real general\n", defaults, `has "vector"`},
	{banner + "matrix\n", defaults, "where tensorcp reads coordinate, array"},
	{banner + "matrix coordinate real general\n", defaults, "fewer than 2 modes"},
	{banner + "matrix coordinate real general\n2 2 2\n1 1 1\n", defaults, "2 nonzeros, but the file has 1 entries"},
	{banner + "matrix coordinate real general\n2 2 1\n3 1 1\n", defaults, "line 3: the index 3 of mode 1"},
	{banner + "matrix coordinate pattern general\n2 2 1\n1 1 1\n", defaults, "line 3: too many fields"},
	{banner + "matrix coordinate real symmetric\n2 3 0\n", defaults, "only for square matrices"},
	{banner + "tensor coordinate real symmetric\n2 2 2 0\n", defaults, "only for square matrices"},
	{banner + "matrix array real symmetric\n2 2\n1\n2\n3\n4\n", defaults, "4 values for the 3 cells of its triangle"},
	{banner + "matrix array real symmetric\n4000000000 4000000000\n1\n", defaults, "of its triangle"},
}

func TestMatrixMarketIsRead(t *testing.T) { checkReads(t, matrixMarketCases) }

func TestBadMatrixMarketIsRefused(t *testing.T) { checkRefusals(t, matrixMarketRefusals) }
