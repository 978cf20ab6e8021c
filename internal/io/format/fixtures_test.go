package format_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio/npz"
	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/io/format"
	"tensorcp/internal/testkit"
)

// fixtureTensors has the tensor that a file in testdata holds, by the first word of the file's name.
var fixtureTensors = map[string]string{"cube": "[2 3 4]\n1 1 2 1\n1 3 4 2\n2 1 1 -3\n2 2 3 4\n", "matrix": "[2 3]\n1 2 5\n2 1 6\n2 3 7\n"}

// fixtures returns the contents of the .mat and .npz files in testdata that hold one of fixtureTensors, by file name.
func fixtures() map[string]string {
	all := map[string]string{}
	for _, path := range testkit.Must(filepath.Glob("testdata/*-*")) {
		all[filepath.Base(path)] = string(testkit.Must(os.ReadFile(path)))
	}
	return all
}

// describePipe returns the tensor in content as describe prints it, or "" and the error.
func describePipe(content string, o format.Options) (string, error) {
	contents, _, err := readPipe(content, o)
	if err != nil {
		return "", err
	}
	return describe(contents), nil
}

func TestFilesOfOtherProgramsHoldTheirTensors(t *testing.T) {
	all := fixtures()
	var written bytes.Buffer
	w := npz.NewWriter(&written)
	testkit.Check(t, w.Write("m.npy", mat.NewDense(2, 3, []float64{0, 5, 0, 6, 0, 7})))
	testkit.Check(t, w.Close())
	all["matrix-npyio"] = written.String()
	for name, content := range all {
		kind, _, _ := strings.Cut(name, "-")
		if got, err := describePipe(content, defaults); got != fixtureTensors[kind] {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestAFileThatIsCutOffOrDamagedNeverGivesAnotherTensor(t *testing.T) {
	step := 7
	if testing.Short() {
		step = 53
	}
	for name, content := range fixtures() {
		kind, _, _ := strings.Cut(name, "-")
		want := fixtureTensors[kind]
		hasChecksums := strings.HasSuffix(name, "fortran.npz") || strings.HasSuffix(name, "-tensor.mat")
		for at := 1; at < len(content); at += step {
			// A cut between two variables leaves a valid file, whose best variable may be the matrix.
			if got, err := describePipe(content[:at], defaults); err == nil && got != want && got != fixtureTensors["matrix"] {
				t.Errorf("%s, cut at %d: got %q", name, at, got)
			}
			damaged := []byte(content)
			damaged[at] ^= 0x10
			if got, err := describePipe(string(damaged), format.Options{Limit: 64 << 20}); hasChecksums && err == nil && got != want {
				t.Errorf("%s, damaged at %d: got %q", name, at, got)
			}
		}
	}
}

func TestAVariableIsChosenByNameWhereOrderDoesNotTell(t *testing.T) {
	two := string(testkit.Must(os.ReadFile("testdata/two.npz")))
	checkReads(t, []readCase{
		{name: "a", content: two, options: format.Options{Variable: "a"}, want: fixtureTensors["cube"]},
		{name: "b", content: two, options: format.Options{Variable: "b"}, want: "[2 2 4]\n1 1 2 1\n2 1 1 -3\n2 2 3 4\n"},
		{name: "a field of a struct", content: fixtures()["cube-in-struct.mat"], want: fixtureTensors["cube"], notice: `read "s.x"`},
	})
	checkRefusals(t, []badCase{
		{two, defaults, "say which with --variable"},
		{two, format.Options{Variable: "c"}, `there is no variable "c"; the file holds "a" (2 x 3 x 4)`},
	})
}
