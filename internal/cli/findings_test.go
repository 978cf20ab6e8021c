package cli_test

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

const hostile = "=<script>alert(\"x\")<\\script>\x1b[2J'"

func TestComponentsShowLabels(t *testing.T) {
	inTempDir(t)
	succeed(t, "decompose -r 3 --nonneg -o out", example)
	if text := succeed(t,
		"components out --top 2").stdout; !strings.Contains(text, "origin") || !strings.Contains(text, "2001-") || !strings.Contains(text, "ORD") ||
		strings.Count(text, "component ") != 3 {
		t.Errorf("got\n%s", text)
	}
	write(t, "short/mode-2-hour.map", "one\ntwo\n")
	refuse(t, 1, "has 2 labels, but mode 2 has 23", "components out --labels short")
	refuse(t, 1, "no label files", "report out --labels .")
	succeed(t, "report out")
	refuse(t, 1, "--force", "report out")
}

func TestUsersTextStaysText(t *testing.T) {
	inTempDir(t)
	write(t, hostile+".tns", "1 1 1 1\n2 2 2 2.5\n")
	write(t, "mode-1-<b>.map", hostile+"\n"+hostile+"\n")
	outputs := []outcome{
		succeed(t, "decompose -r 2 -o", hostile, hostile+".tns"),
		succeed(t, "components", hostile),
		succeed(t, "components --json", hostile),
		succeed(t, "report", hostile),
		succeed(t, "sweep --ranks 1,2 -o sweep", hostile+".tns"),
		succeed(t, "gather", hostile),
		run("info", hostile+"?"),
	}
	for _, o := range outputs {
		if strings.Contains(o.stdout+o.stderr, "\x1b") {
			t.Errorf("an escape got through: %q", o.stdout+o.stderr)
		}
	}
	for _, page := range []string{read(hostile + "/report.html"), read("sweep/sweep.html")} {
		if strings.Contains(page, "<script") || strings.Contains(page, "\x1b") || !strings.Contains(page, "&lt;script&gt;") {
			t.Error("a page does not show the text as text")
		}
	}
	if row := testkit.Must(csv.NewReader(strings.NewReader(outputs[5].stdout)).ReadAll())[1]; !strings.HasPrefix(row[0], "'=<script>") ||
		!strings.HasPrefix(row[1], "'=") {
		t.Errorf("the CSV has %q", row)
	}
}

func TestWarnings(t *testing.T) {
	inTempDir(t)
	for want, parts := range map[string][3]string{
		"nearly repeat": {"1\n1\n", "1 1\n0 0.1\n", "1 1\n1 1\n"}, "nearly cancel": {"9\n9\n", "1 -1\n0 0.1\n", "1 1\n1 1\n"},
		"as a group": {"1\n1\n1\n", "1 -1 -1\n0 1.7 -1.6\n", "1 1 1\n1 1 1\n"},
		"are dead":   {"1\n0\n", "1 0\n0 1\n", "1 0\n0 1\n"}, "": {"2\n1\n", "1 0\n0 1\n", "1 0\n0 1\n"},
	} {
		for i, name := range []string{"lambda", "mode1", "mode2"} {
			write(t, "m/"+name+".txt", parts[i])
		}
		if page := succeed(t, "report m -o -").stdout; !strings.Contains(page, want) ||
			strings.Count(page, `class="warning"`) != min(1, len(want)) {
			t.Errorf("want only the warning %q", want)
		}
	}
	succeed(t, "decompose --iters 2 -o out", example)
	if o := succeed(t, "components out"); !strings.Contains(o.stderr, "not converged") {
		t.Errorf("no warning in %s", o.stderr)
	}
}

func TestTablesBecomeTensorsHoweverTheyAreSaved(t *testing.T) {
	const tensor, days, places = "1 1 1.5\n1 2 1004\n2 2 3\n", "d2\nd10\n", "Zürich, CH\nÅs\n"
	for name, c := range map[string]struct{ text, flags string }{
		"clean":       {"day,place,n\nd10,Ås,3\nd2,Ås,1000\nd2,\"Zürich, CH\",1.5\nd2,Ås,4\n", ""},
		"spreadsheet": {"\ufeffsep=;\r\nMy title;;\r\n;;\r\nN ; Day;Place\r\n3;d10;Ås\r\n1.004,0;d2;Ås\r\n;;\r\n1,5;d2; Zürich, CH \r\n", ""},
		"tabs and CR": {"day\tplace\tn\textra\rd10\tÅs\t3\t\rd2\tA\u030as\t1,004.0\t5\"\rd2\tZürich, CH\t1.5\t", ""},
		"code page":   {"day;place;n\nd10;\xc5s;3\nd2;\xc5s;1.004\nd2;Z\xfcrich, CH;1,5\n", "--encoding windows-1252 --decimal comma"},
	} {
		inTempDir(t)
		succeed(t, "convert --modes day,place --value n "+c.flags, write(t, "t.csv", c.text), "x.tns")
		if got := []string{
			read("x.tns"),
			read("mode-1-day.map"),
			read("mode-2-place.map"),
		}; !slices.Equal(got, []string{tensor, days, places}) {
			t.Errorf("%s: got %q", name, got)
		}
	}
	succeed(t, "convert --modes a,b", write(t, "t.csv", "a,b\nx,y\nx,y\n"), "counted.tns")
	if read("counted.tns") != "1 1 2\n" || read("counted.mode-1-a.map") != "x\n" || read("mode-1-day.map") != days {
		t.Error("counting rows beside another tensor's labels went wrong")
	}
	o := succeed(t, "convert --modes a,b --value n", write(t, "t.csv", "a,b,n\n01.04.2001,x,0.5\n31.03.2001,X,\"2,469\"\n"), "dated.tns")
	if read("dated.tns") != "1 1 2469\n2 2 0.5\n" || read("dated.mode-1-a.map") != "31.03.2001\n01.04.2001\n" ||
		!strings.Contains(o.stderr, "nearly the same") {
		t.Errorf("dates, thousands or lookalikes: %s%s", read("dated.tns"), o.stderr)
	}
	for text, cause := range map[string]string{
		"a,c,n\n1,2,3\n": `no column named "b"`, "a,b,n\n1,2,\n": "empty in every row", "a,b,n\n1,2,3,4\n": "4 cells",
		"a,b,n\n\xe9,2,3\n": "--encoding", "a,b,n\n1,2,\"1,234\"\n": "--decimal", "a,b,n\n": "no rows", "a,b,a,n\n1,2,3,4\n": "two columns", "a,b,n\n1,\"2,3\n": "quote",
	} {
		refuse(t, 1, cause, "convert --modes a,b --value n", write(t, "t.csv", text), "y.tns")
	}
}

func TestCompactKeepsTheMapsTrue(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", "2 7 1.5\n4 9 2\n")
	write(t, "mode-1-letter.map", "a\nb\nc\nd\n")
	testkit.Check(t, os.Mkdir("elsewhere", 0o777))
	for out, prefix := range map[string]string{"small.tns": "small.", "elsewhere/x.tns": "elsewhere/"} {
		succeed(t, "convert --compact x.tns "+out)
		if got := []string{
			read(out),
			read(prefix + "mode-1-letter.map"),
			read(prefix + "mode-2-index.map"),
			read("mode-1-letter.map"),
		}; !slices.Equal(got, []string{"1 1 1.5\n2 2 2\n", "b\nd\n", "7\n9\n", "a\nb\nc\nd\n"}) {
			t.Errorf("%s: got %q", out, got)
		}
	}
}

func TestTheExampleTableGivesTheExampleTensor(t *testing.T) {
	inTempDir(t)
	succeed(t, "convert --modes day,hour,origin,destination --value flights", filepath.Join(filepath.Dir(example), "flights.csv.gz"), "x.tns")
	if want := succeed(t, "convert", example, "-").stdout; read("x.tns") != want {
		t.Error("the tensors differ")
	}
	for mode, name := range []string{"day", "hour", "origin", "destination"} {
		if file := fmt.Sprintf("mode-%d-%s.map", mode+1, name); read(file) != read(filepath.Join(filepath.Dir(example), file)) {
			t.Errorf("%s differs", file)
		}
	}
}
