package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestSettingsAreTakenAsWrittenInEveryFormat(t *testing.T) {
	inTempDir(t)
	write(t, "x.csv", "a,b,1.10,010\np,q,u,v\nq,r,v,w\n")
	for name, text := range map[string]string{
		"1.yaml": "modes: [a, b, 1.10, 010]\nshare: [\"1,2\", \"3,4\"]\n",
		"2.yaml": "modes: a,b,1.10,010\nshare:\n  - [1, 2]\n  - [3, 4]\nzone:\n",
		"1.toml": "modes = ['a', \"b\", 1.10, '010']\nshare = [[1, 2], # ends\n [3, 4]]\n",
		"1.json": "{\n\t\"modes\": [\"a\", \"b\", 1.10, \"010\"], \"share\": [[1, 2], \"3,4\"], \"zone\": null}",
	} {
		if o := succeed(t, "info x.csv --config "+write(t, name, text)); !strings.Contains(o.stdout, "3 x 3 x 3 x 3") {
			t.Errorf("%s: %s", name, o.stdout)
		}
	}
	write(t, "x.tns", "1 1 1 2.5\n2 2 2 1.5\n")
	for _, c := range []struct{ name, text, folder string }{
		{"c.yaml", "out: 2024-06-01\niters: 0x10", "2024-06-01"}, {"c.yaml", "out: 1.10\nrank: 2.0", "1.10"}, {"c.yaml", "out: 1e3", "1e3"},
		{"c.toml", "out = 2024-06-02\niters = 1_000", "2024-06-02"}, {"c.toml", "out = 1.20\nquiet = true", "1.20"}, {"c.json", `{"out": 1.30}`, "1.30"},
	} {
		succeed(t, "decompose x.tns --config "+write(t, c.name, c.text))
		if _, err := os.Stat(c.folder); err != nil {
			t.Errorf("%q: %v", c.text, err)
		}
	}
	succeed(t, "reconstruct --model 1.10 part.npy --config "+write(t, "keep.yaml", "keep: ['1:1', '2:1,2']"))
	if cells := len(loadArray(t, "part.npy").Data); cells != 4 {
		t.Errorf("a list of selections kept %d cells", cells)
	}
	refuse(t, 2, "a value or a list of values", "info x.tns --config "+write(t, "c.yaml", "modes:\n  - a: day\n  - b"))
	refuse(t, 2, "sets max-time twice", "info x.tns --config "+write(t, "c.yaml", "max-time: 1h\nmax_time: 2h"))
}

func TestAModelsCSVIsReadWithLabelsThatLookAlikeAndWithBareCRs(t *testing.T) {
	inTempDir(t)
	write(t, "x.csv", "a,b,v\n=x,p,1\n=x,q,9\n'=x,p,8\n'=x,q,2\nz,p,3\nz,q,3\n")
	want := query(t, "decompose --modes a,b --value v -r 2 --format csv -o out x.csv").Fit
	const factor = "out/mode1.csv"
	lines := strings.Split(read(factor), "\n")
	earlier := strings.Split(strings.Replace(read(factor), "''=x", "'=x", 1), "\n")
	reversed := func(lines []string) string {
		return strings.Join([]string{lines[0], lines[3], lines[2], lines[1]}, "\n")
	}
	for _, text := range []string{reversed(lines), strings.Join(lines, "\r"), strings.Join(earlier, "\n")} {
		write(t, factor, text)
		near(t, text, query(t, "fit-estimate --exact --model out x.csv").Fit, want, 1e-6)
	}
	write(t, factor, reversed(earlier))
	refuse(t, 1, "two labels are both written as", "components out")
}

func FuzzConfig(f *testing.F) {
	for _, text := range []string{"share: [[1, 2], '3,4']\nout: &a 1.10\nzone: *a", "rank = [1_0, 2]\nout = 2024-06-01", `{"seed": 1e3, "out": null}`} {
		f.Add(text)
	}
	path := filepath.Join(f.TempDir(), "config")
	f.Fuzz(func(t *testing.T, text string) {
		if o := run("version --config", write(t, path, text)); o.code != 0 && o.stderr == "" {
			t.Errorf("exit code %d without a message", o.code)
		}
	})
}
