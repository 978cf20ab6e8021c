package acceptance

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"testing"

	"tensorcp/internal/testkit"
)

// python returns the first Python that has pandas.
func python(t *testing.T) string {
	t.Helper()
	usable := slices.DeleteFunc([]string{"python3", "/usr/bin/python3"}, func(name string) bool {
		return exec.Command(name, "-c", "import pandas").Run() != nil
	})
	return tool(t, append(usable, "Python with pandas")...)
}

// TestTheManualsPython runs each snippet on a model of the format that it names. Rank 1 and a mode of one row give files of one column and one line.
func TestTheManualsPython(t *testing.T) {
	skipIfShort(t)
	run := python(t) + " snippet.py"
	t.Chdir(t.TempDir())
	succeed(t, `printf 'a,b,c,n\nNA,x,z,5\n007,y,z,2\n' > x.csv`)
	snippets := regexp.MustCompile("(?s)```python\n(.*?(--format \\w+).*?)```").FindAllStringSubmatch(read(repository+"/docs/usage.md"), -1)
	if len(snippets) != 3 {
		t.Errorf("found %d snippets", len(snippets))
	}
	for _, snippet := range snippets {
		testkit.Check(t, os.WriteFile("snippet.py", []byte(snippet[1]+"print(full.round(4).astype(int).tolist())"), 0o666))
		for rank, want := range map[int]string{1: "[[[0], [0]], [[5], [0]]]\n", 2: "[[[0], [2]], [[5], [0]]]\n"} {
			succeed(t, fmt.Sprintf("tensorcp decompose --force -o result --modes a,b,c --value n x.csv -r %d %s", rank, snippet[2]))
			if got := succeed(t, run).stdout; got != want {
				t.Errorf("%s at rank %d gives %s", snippet[2], rank, got)
			}
		}
	}
}
