package format_test

import (
	"fmt"
	"strings"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/testkit"
)

func TestUnsupportedFormatsAreNamedWithAWayToConvertThem(t *testing.T) {
	var cases []badCase
	for content, want := range map[string]string{
		strings.Repeat(" ", 124) + "\x00\x02IM": "'-v7'",
		"\x89HDF\r\n\x1a\n":                     "h5py",
		"CDF\x01":                               "xarray",
		"\x80\x04\x95":                          "pickle",
		"RDX3\nX\n":                             "write.csv",
		"ARROW1\x00\x00":                        "to_parquet",
		"SQLite format 3\x00":                   "sqlite3 -csv",
		"<stata_dta>":                           "read_stata",
		"<!DOCTYPE html>":                       "read_html",
		"{\"i\":1}\n{\"i\":2}\n":                "read_json",
		"[\n {\n  \"i\": 1":                     "read_json",
		"# Created by Octave\n# ndims: 3\n":     "in Octave",
		"x.tns" + strings.Repeat("\x00", 252) + "ustar  ": "tar -xOf",
		zipOf("xl/workbook.xml", ""):                      "read_excel",
		zipOf("content.xml", ""):                          "OpenDocument",
		zipOf("archive/data.pkl", ""):                     "torch.load",
		zipOf("x.csv", ""):                                "unzip -p",
	} {
		cases = append(cases, badCase{content, defaults, want})
	}
	checkRefusals(t, cases)
}

func TestOctaveTextOfAMatrixIsReadAsFROSTT(t *testing.T) {
	checkReads(t, []readCase{{name: "matrix", content: "# Created by Octave\n# type: matrix\n# rows: 3\n# columns: 4\n" + entries, want: example}})
}

func TestOnlyWhatCannotBeATableIsRefusedAsOne(t *testing.T) {
	for content, want := range map[string]string{
		"a,b\nx,y\n": "<nil>", "{\"id\":1}\tx\n": "<nil>", scipyCSR(): "leave --modes out", zipOf("xl/workbook.xml", ""): "read_excel", "<html>": "HTML",
	} {
		s := testkit.Must(stream.Open(stream.Stdio, strings.NewReader(content)))
		if err := format.RefuseNonTable(s, t.TempDir()); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.20q: got %v, want %s", content, err, want)
		}
		s.Close()
	}
}
