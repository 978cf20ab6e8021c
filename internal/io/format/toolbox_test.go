package format_test

import (
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/testkit"
)

// The 2 × 3 matrices that the values 1 to 6 fill by rows and by columns.
const (
	byRows    = "[2 3]\n1 1 1\n1 2 2\n1 3 3\n2 1 4\n2 2 5\n2 3 6\n"
	byColumns = "[2 3]\n1 1 1\n1 2 3\n1 3 5\n2 1 2\n2 2 4\n2 3 6\n"
	oneToSix  = "1\n2\n3\n4\n5\n6\n"
)

var toolboxCases = []readCase{
	{name: "sptensor", content: "sptensor\n3 \n2 3 2 \n3 \n" + entries, want: example, format: format.Sptensor},
	{name: "sptensor from zero", content: "sptensor indices-start-at-zero\n3\n2 3 2\n3\n0 0 0 .5\n0 1 1 -3\n1 2 0 1000\n", want: example},
	{name: "sptensor from zero without a zero", content: "sptensor indices-start-at-zero\n2\n3 3\n1\n1 1 5\n", want: "[3 3]\n2 2 5\n"},
	{name: "tensor", content: "tensor\n3\n2 3 2\n0.5\n0\n0\n0\n0\n1000\n0 0 -3 0 0 0\n", want: example, format: format.DenseText},
	{name: "tensor, full", content: "tensor\n2\n2 3\n" + oneToSix, want: byColumns},
	{name: "tensor with a missing cell", content: "tensor\n2\n1 2\nNA\n5\n", want: "[1 2]\n1 1 NaN\n1 2 5\n"},
	{name: "tensor with decimal commas", content: "tensor\n2\n1 3\n0,5\n1,5\n2\n", want: "[1 3]\n1 1 0.5\n1 2 1.5\n1 3 2\n"},
	{name: "tensor with two values to a line", content: "tensor\n2\n2 3\n1,2\n3,4\n5,6\n", want: byColumns},

	{name: "GenTen's matrix", content: "matrix\n2\n2 3\n1 2 3\n4 5 6\n", want: byRows},
	{name: "pyttb's matrix", content: "matrix\n2\n2 3\n" + oneToSix, want: byRows, notice: "read by rows"},
	{name: "Tensor Toolbox's matrix", content: "matrix\n2\n2 3 \n" + oneToSix, want: byColumns, notice: "read by columns, since a blank ends line 3"},
	{name: "a blank after every line", content: "matrix \n2 \n2 3 \n1 \n2 \n3 \n4 \n5 \n6 \n", want: byRows, notice: "read by rows"},
	{name: "a matrix of one column", content: "matrix\n2\n2 1\n1\n2\n", want: "[2 1]\n1 1 1\n2 1 2\n"},
}

var toolboxRefusals = []badCase{
	{"sptensor\n3\n2 3 2\n1000000000000000000\n" + entries, defaults, "1000000000000000000 nonzeros, but the file has 3"},
	{"sptensor indices-start-at-two\n2\n1 1\n1\n1 1 1\n", defaults, "line 1: \"indices-start-at-two\" is neither"},
	{"sptensor indices-start-at-one\n2\n2 2\n1\n0 1 1\n", defaults, "line 5: an index is 0"},
	{"sptensor\n3\n2 3\n3\n" + entries, defaults, "line 3: the header should have the sizes here, as 3 whole number(s)"},
	{"sptensor\n3\n2 3 2\n" + entries, defaults, "line 4: the header should have the number of nonzeros"},
	{"tensor\n2\n4000000000 4000000000\n1\n", defaults, "the file has 1 values for the 16000000000000000000 cells"},
	{"tensor\n2\n2 2\n" + oneToSix, defaults, "the file has 6 values for the 4 cells"},
	{"tensor\n2\n1 2\n1\nInf\n", defaults, "line 5: the value is Inf"},
	{"tensor\n2\n2 3\n" + oneToSix, format.Options{Dims: []int{2, 2}}, "--dims gives mode 2 the size 2, but the file says 3"},
	{"matrix\n2\n2 3\n", defaults, "the file has 0 values"},
	{"ktensor\n2\n", defaults, "is a model"},
}

func TestTensorToolboxTextIsRead(t *testing.T) { checkReads(t, toolboxCases) }

func TestBadTensorToolboxTextIsRefused(t *testing.T) { checkRefusals(t, toolboxRefusals) }

func TestADenseFileStaysDenseOnlyIfItIsMostlyFull(t *testing.T) {
	for _, c := range []struct {
		name, values string
		options      format.Options
		dense        bool
	}{
		{"full", "1 2 3 4 5 6 7 8 9", defaults, true},
		{"some zeros", "1 0 3 4 0 6 0 8 9", defaults, true},
		{"mostly zeros", "1 0 0 0 5 0 0 0 9", defaults, false},
		{"an empty slice", "1 2 3 4 5 6 0 0 0", defaults, true},
		{"a missing cell", "1 2 3 4 NaN 6 7 8 9", defaults, true},
		{"a missing cell among unlisted ones", "1 2 3 4 NaN 6 7 8 9", format.Options{Missing: format.MissingUnlisted}, false},
		{"zeros that are missing", "1 0 3 4 5 6 7 8 9", format.Options{Missing: format.MissingZero}, false},
		{"larger sizes", "1 2 3 4 5 6 7 8 9", format.Options{Dims: []int{3, 4}}, false},
		{"coordinates asked for", "1 2 3 4 5 6 7 8 9", format.Options{KeepSparse: true}, false},
	} {
		contents, _, err := readPipe("tensor\n2\n3 3\n"+c.values, c.options)
		testkit.Check(t, err)
		if (contents.Dense != nil) != c.dense || (contents.Coordinates != nil) == c.dense {
			t.Errorf("%s: got %+v", c.name, contents)
		}
	}
}
