package format_test

import (
	"fmt"
	"strings"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

var sparseTextCases = []readCase{
	{name: "blanks", content: "  1\t1   1 0.5 \t\n\n\t1 2 2\t-3\n \n2 3 1 1000", want: example},
	{name: "commas", content: "1,1,1,0.5\n,,,\n1, 2, 2, -3,\n\"2\",\"3\",\"1\",\"1000\"\n", want: example, notice: "not as a matrix"},
	{name: "semicolons", content: "1;1;1;0,5\n;;;\n1;2;2;-3\n2;3;1;1000,0\n", want: example, notice: "decimal commas"},
	{name: "decimal commas", content: "1 1 1 0,5\n1\t2\t2\t-3\n2 3 1 1000\n", want: example, notice: "decimal commas"},
	{name: "CRLF", content: strings.ReplaceAll(entries, "\n", "\r\n"), want: example},
	{name: "CR", content: strings.ReplaceAll(entries, "\n", "\r"), want: example},
	{name: "comments", content: "# \xff\x00\xfe\n ; 1 1 1 1\n1 1 1 0.5 % half\n  // 2 2 2 2\n1 2 2 -3#\n2 3 1 1000 // end\n", want: example},
	{name: "spellings of numbers", content: "1.0 1.000000000000000000e+00 +1 .5\n1 2 2 -0.3D+01\n2 3 1 +1E3\n", want: example},

	{name: "an index 0 in one mode", content: "1 2 5.5\n0 3 1\n", want: "[2 4]\n1 4 1\n2 3 5.5\n", notice: "every mode is read as 0-based"},
	{name: "declared 0-based", content: "1 2 5\n", options: format.Options{IndexBase: new(0)}, want: "[2 3]\n2 3 5\n"},
	{name: "declared sizes", content: "1 1 5\n", options: format.Options{Dims: []int{4, 6}}, want: "[4 6]\n1 1 5\n"},
	{name: "the greatest index", content: "4294967295 1 2.5\n", want: "[4294967295 1]\n4294967295 1 2.5\n"},

	{name: "zeros set the sizes and are dropped", content: "1 1 5\n7 9 0\n2 2 -0.0\n", want: "[7 9]\n1 1 5\n"},
	{name: "zeros are observed if unlisted cells are missing", content: "1 1 5\n7 9 0\n", options: missingUnlisted, want: "[7 9]\n1 1 5\n7 9 0\n"},
	{name: "zeros count towards a mean", content: "1 1 5\n1 1 0\n", options: format.Options{Duplicates: coo.Mean}, want: "[1 1]\n1 1 0\n1 1 5\n"},
	{
		name: "marks of missing values", content: "1 1 2.5\n1 2 NaN\n1 3 NA\n2 1 n/a\n2 2 NULL\n2 3\n", options: missingNaN,
		want: "[2 3]\n1 1 2.5\n1 2 NaN\n1 3 NaN\n2 1 NaN\n2 2 NaN\n2 3 NaN\n",
	},
}

var sparseTextRefusals = []badCase{
	{entries + "1 1 1\n", defaults, "line 4: too few fields"},
	{entries + "1 1\n", missingNaN, "line 4: too few fields"},
	{entries + "\r\n1 1 1 1 1\n", defaults, "line 5: too many fields"},
	{"1,1,1,1.5\n1,2,1,\n", defaults, "line 2: too few fields: 3 where an entry has 4 (3 indices and a value); the value is empty"},
	{"x 1 1 1\n" + entries, defaults, `line 1: the index "x" is not a number`},
	{entries + "1 -1 1 1\n", defaults, `line 4: the index "-1" is negative`},
	{entries + "1 1.5 1 1\n", defaults, "not a whole number"},
	{entries + "1 1000000000000000000 1 1\n", defaults, "beyond the limit of 4294967295"},
	{"0 4294967295 1.5\n", defaults, "outside the limits"},
	{"1 1 1 NaN\n" + entries, defaults, "line 1: the value is NaN"},
	{entries + "1 1 1 NA\n", defaults, "--missing nan"},
	{entries + "1 1 1 -inf\n", missingNaN, "must be finite"},
	{entries + "1 1 1 1e999\n", defaults, "range of float64"},
	{entries + "1 1 1 0x10\n", defaults, `the value "0x10" is not a number`},
	{"1 1 1,234\n2 2 2.5\n", defaults, "thousands"},
	{"3\n2 2 2\n" + entries, defaults, "line 5: the index 3 of mode 2 is beyond the declared size 2"},
	{"2\n2 2\n0 0 1\n1 2 1\n", defaults, "line 4: the index 2 of mode 2 is beyond the declared size 2, counting from 0"},
	{entries, format.Options{Dims: []int{2, 2, 2}}, "line 3: the index 3 of mode 2"},
	{entries, format.Options{Dims: []int{2, 2}}, "--dims lists 2 sizes, but the tensor has 3 modes"},
	{"1 1 1.5\n0 1 1\n", format.Options{IndexBase: new(1)}, "line 2: an index is 0"},
	{"2\n2 2\n", defaults, "no entries"},
}

func TestEntriesAreReadInEachSpelling(t *testing.T) { checkReads(t, sparseTextCases) }

func TestBadEntriesAreRefusedAtTheirLine(t *testing.T) { checkRefusals(t, sparseTextRefusals) }

// A line among the first ones and a line further down go through different code.
func TestAnEmptyIndexIsNotTakenForAnEmptyValue(t *testing.T) {
	for _, lines := range []int{1, 100} {
		file := func(header, good, last string) string { return header + strings.Repeat(good+"\n", lines) + last + "\n" }
		at := func(line, mode int) string { return fmt.Sprintf("line %d: the index of mode %d is empty", line, mode) }
		checkRefusals(t, []badCase{
			{file("", "1,1,2.5", ",2,7"), missingNaN, at(lines+1, 1)},
			{file("", "1\t1\t2.5", "\t2\t7"), missingUnlisted, at(lines+1, 1)},
			{file("", "1\t1\t2.5", "2\t\t7"), missingNaN, at(lines+1, 2)},
			{file("\ti\tj\tv\n", "0\t1\t1\t2.5", "1\t\t2\t7"), missingNaN, at(lines+2, 1)},
		})
		want := "[2 7]\n" + strings.Repeat("1 1 2.5\n", lines) + "2 7 NaN\n"
		checkReads(t, []readCase{
			{name: "an empty value", content: file("", "1\t1\t2.5", "2\t7\t"), options: missingNaN, want: want},
			{name: "a short line", content: file("", "1\t1\t2.5", "2\t7"), options: missingNaN, want: want},
			{name: "an indented line", content: file("", "\t\t1 1 2.5", "\t\t2 7"), options: missingNaN, want: want},
			{name: "an empty first column", content: file("", ",1,1,2.5", ",2,7,"), options: missingNaN, want: want, notice: "2 indices"},
		})
	}
}

// The first lines of a file are read with the header, and the rest in parallel chunks by other parsers.
func TestErrorsBeyondTheFirstChunkHaveTheirLine(t *testing.T) {
	many := strings.Repeat("1 1 1 1.5\n", 200_000)
	checkRefusals(t, []badCase{
		{many + "oops\n" + strings.Repeat("1 1 1 x\n", 200_000), defaults, "line 200001:"},
		{strings.ReplaceAll(many, "\n", "\r") + "oops\r", defaults, "line 200001:"},
		{many + "1 1 1 2,5\n", defaults, "thousands"},
		{entries + "1 1 1" + strings.Repeat(" ", 1<<20) + "1\n", defaults, "line 4: the line is longer"},
		{many, format.Options{Limit: 1 << 20}, "of memory"},
	})
}

func TestAnErrorInAPipeHasNoLineUnlessEachLineIsChecked(t *testing.T) {
	_, _, err := readPipe("1 1 1.5\n0 1 1\n", format.Options{IndexBase: new(1)})
	if err == nil || !strings.HasPrefix(err.Error(), "an index is 0") {
		t.Errorf("got %v", err)
	}
	o := format.Options{Within: []int{2, 2, 2}}
	o.CheckEachLine(1)
	const want = "line 3: the index 3 of mode 2 is outside the model, whose indices there run from 1 to 2"
	if _, _, err := readPipe(entries, o); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestDroppedZerosAreRecordedOnlyIfTheyWereObserved(t *testing.T) {
	for missing, want := range map[format.Missing]format.ZeroStatus{
		format.MissingAuto: format.ZerosLost, format.MissingUnlisted: format.ZerosAllKept, format.MissingZero: format.ZerosAllKept,
	} {
		o := format.Options{Missing: missing}
		contents, _, err := readPipe("1 1 0.5\n2 2 0\n", o)
		testkit.Check(t, err)
		if contents.RecordLostZeros(&o); contents.Zeros != want {
			t.Errorf("%s: got %q, want %q", missing, contents.Zeros, want)
		}
	}
}
