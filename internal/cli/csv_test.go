package cli_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

const awkwardLabels = "who,=what,n\n=1+1,x,9\n\"a \"\"b\"\", c\",x,3\n-5,x,1\n=1+1,y,18\n\"a \"\"b\"\", c\",y,6\n-5,y,2\n"

// reverseRows does what a spreadsheet's sort would.
func reverseRows(t *testing.T, path string) {
	t.Helper()
	lines := strings.Split(strings.TrimSpace(read(path)), "\n")
	slices.Reverse(lines[1:])
	write(t, path, "\ufeff"+strings.Join(lines, "\r\n"))
}

// firstColumn returns the header, and the first cell of each other line of a file of two columns.
func firstColumn(path string) string {
	lines := strings.Split(strings.TrimSpace(read(path)), "\n")
	for i, line := range lines[1:] {
		lines[i+1] = line[:strings.LastIndexByte(line, ',')]
	}
	return strings.Join(lines, " ")
}

func TestCSVHasLabelsThatStayText(t *testing.T) {
	inTempDir(t)
	succeed(t, "decompose -r 1 --format csv -o m --modes 1,2 --value 3", write(t, "x.csv", awkwardLabels))
	succeed(t, "decompose -r 1 --format csv -o bare", write(t, "x.tns", "0 0 1\n1 0 2\n"))
	for path, want := range map[string]string{
		"m/mode1.csv":    `"who",component_1 "-5" "'=1+1" "a ""b"", c"`,
		"m/mode2.csv":    `"'=what",component_1 "x" "y"`,
		"m/lambda.csv":   "component,weight 1",
		"bare/mode1.csv": "index,component_1 0 1",
	} {
		if got := firstColumn(path); got != want {
			t.Errorf("%s has %s, want %s", path, got, want)
		}
	}
}

func TestCSVRowsStayWithTheirLabelsWhenSorted(t *testing.T) {
	for _, method := range []string{"als", "hooi"} {
		inTempDir(t)
		succeed(t, "convert --modes 1,2 --value 3", write(t, "x.csv", awkwardLabels), "x.tns")
		succeed(t, "decompose -r 1 --format csv -o m x.tns -m "+method)
		reverseRows(t, "m/mode1.csv")
		near(t, "by position", query(t, "fit-estimate --exact --match position --model m x.tns").Fit, 1, 1e-7)
		testkit.Check(t, os.RemoveAll("m/labels"))
		testkit.Check(t, os.Remove("m/run.json"))
		near(t, "by the files' own labels", query(t, "fit-estimate --exact --model m x.tns").Fit, 1, 1e-7)
	}

	inTempDir(t)
	succeed(t, "decompose -r 2 --format csv -o m", write(t, "x.tns", "1 1 1 5\n2 2 2 1\n"))
	reverseRows(t, "m/mode2.csv")
	reverseRows(t, "m/lambda.csv")
	near(t, "by index", query(t, "fit-estimate --exact --model m x.tns").Fit, 1, 1e-7)
	for text, cause := range map[string]string{
		"index,component_2,component_1\n1,0,1\n2,1,0\n": "line 1: component_2 is column 2",
		"1,1,0\n2,0,1\n":            "line 1: this should name the columns",
		"index,a,b\n1,1,0\n2,0\n":   "line 3: wrong number of fields",
		"index,a,b\n1,1,0\n2,0,x\n": "line 3",
	} {
		write(t, "m/mode1.csv", text)
		refuse(t, 1, cause, "components m")
	}
}

func TestForceLeavesTheUsersOwnCSVFiles(t *testing.T) {
	fitJanuary(t, "")
	write(t, "m/mode1.csv", "my notes")
	succeed(t, "components m")
	succeed(t, "decompose -r 1 --force -o m january.tns")
	if read("m/mode1.csv") != "my notes" {
		t.Error("a file of the user's was changed")
	}
	succeed(t, "decompose -r 1 --format csv -o other january.tns")
	succeed(t, "decompose -r 1 --force -o other january.tns")
	if slices.Contains(names("other"), "mode1.csv") {
		t.Error("the earlier model was left")
	}
}
