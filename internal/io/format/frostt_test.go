package format_test

import (
	"strings"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/testkit"
)

var frosttCases = []readCase{
	{name: "no header", content: entries, want: example, format: format.FROSTT},
	{name: "ParTI", content: "3\n2 3 2\n" + entries, want: example, format: format.ParTI},
	{name: "ParTI with empty slices", content: "2\n4 5\n1 2 7\n", want: "[4 5]\n1 2 7\n", format: format.ParTI},
	{name: "extended FROSTT", content: "# MLIR\n3 3\n2 3 2\n" + entries, want: example, format: format.ExtendedFROSTT},
	{name: "COMET", content: "2 3 2 3\n" + entries, want: example, format: format.COMET, notice: "took line 1 as a header"},
	{name: "COMET's header declared an entry", content: "2 2 1\n1 1 5\n", options: headerNo, want: "[2 2]\n1 1 5\n2 2 1\n"},
	{name: "order and sizes", content: "3 2 3 2\n" + entries, options: headerYes, want: example, format: format.OrderAndSizes},
	{name: "column numbers", content: "0 1 2 3\n" + entries, options: headerYes, want: example, format: format.FROSTT},
	{name: "a first entry of whole numbers", content: "1 1 4\n2 3 5\n", want: "[2 3]\n1 1 4\n2 3 5\n"},
	{
		name: "a first entry like a header with a wrong count", content: "9 9 8\n" + strings.Repeat("1 1 0.5\n", 10),
		want: "[9 9]\n" + strings.Repeat("1 1 0.5\n", 10) + "9 9 8\n", notice: "its count of 8 contradicts the 10 entries",
	},
	{name: "titles", content: "2001 flights\ni j k value\n" + entries, want: example, notice: "skipped 2 line(s)"},

	{name: "no values", content: "1 2 5\n3 1 1\n", options: noValues, want: "[3 2 5]\n1 2 5 1\n3 1 1 1\n"},
	{name: "no values, and a first entry like a header", content: "2 7\n1 1\n4 2\n", options: noValues, want: "[4 7]\n1 1 1\n2 7 1\n4 2 1\n"},
	{
		name: "a count above triples", content: "2\n1 2 3\n2 1 1\n", options: noValues,
		want: "[2 2 3]\n1 2 3 1\n2 1 1 1\n", notice: "took the first line as the number of entries",
	},
	{
		name: "a count that equals the order", content: "2\n1 1\n2 2\n", options: noValues,
		want: "[2 2]\n1 1 1\n2 2 1\n", notice: "took the first line as the number of entries",
	},
	{name: "an order that equals the count", content: "2\n4 4\n1 2\n", options: noValues, want: "[4 4]\n1 2 1\n", format: format.ParTI},

	{name: "a missing value in the first entry", content: "1 2\n2 1 5\n", options: missingNaN, want: "[2 2]\n1 2 NaN\n2 1 5\n"},
	{name: "a missing value under a header", content: "2\n3 3\n1 2\n2 1 5\n", options: missingNaN, want: "[3 3]\n1 2 NaN\n2 1 5\n"},
	{
		name: "cells of a model without values", content: "1 2\n2 1\n",
		options: format.Options{Within: []int{2, 2}, Missing: format.MissingUnlisted}, want: "[2 2]\n1 2 1\n2 1 1\n",
	},
}

var frosttRefusals = []badCase{
	{"3 2 3 2\n" + entries, defaults, "line 1: this could be an entry or a header"},
	{"0,1,2,3\n" + entries, defaults, "--header yes or --header no"},
	{"2 3 2 9\n" + entries, headerYes, "fits the 3 entries neither"},
	{entries, headerYes, "line 1: --header yes was given"},
	{"2 3 3\n" + entries, defaults, "as a header it has 2 sizes and a count, but the entries have 3 indices"},
	{"3 2\n2 3 2\n" + entries, defaults, "2 nonzeros, but the file has 3 entries"},
	{"4\n1 2 3\n2 1 1\n", noValues, "4 nonzeros, but the file has 2 entries"},
	{"3\n2 0 2\n" + entries, defaults, "line 2: "},
	{"1 2.5\n", defaults, "fewer than 2 modes"},
	{strings.Repeat("1 ", 1001), defaults, "1000 modes are beyond the limit of 16"},
	{"", defaults, "empty"},
	{"# nothing\n", defaults, "empty"},
	{"Dear reader,\nthis is prose.\n", defaults, "not a tensor"},
	{"\x7fELF\x02\x00\x00 1", defaults, "binary data"},
}

func TestFROSTTIsReadUnderEachHeader(t *testing.T) { checkReads(t, frosttCases) }

func TestBadFROSTTHeadersAreRefused(t *testing.T) { checkRefusals(t, frosttRefusals) }

// The reader sets the first line aside until it knows that the line is not a header.
func TestAnAmbiguousFirstEntryStaysFirst(t *testing.T) {
	contents, _, err := readPipe("2 1 4\n1 1 5\n2 1 6\n", defaults)
	testkit.Check(t, err)
	if got := strings.Join(cellsOf(contents), ""); got != "2 1 4\n1 1 5\n2 1 6\n" {
		t.Errorf("got\n%s", got)
	}
}
