package io

import (
	"archive/zip"
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio/npz"
	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/testkit"
)

var bundled = map[string]string{"cube": "[2 3 4]\n1 1 2 1\n1 3 4 2\n2 1 1 -3\n2 2 3 4\n", "matrix": "[2 3]\n1 2 5\n2 1 6\n2 3 7\n"}

// bundles returns the contents of the .mat and .npz files that hold one of those tensors, by name.
func bundles() map[string][]byte {
	all := map[string][]byte{}
	for _, path := range testkit.Must(filepath.Glob("testdata/*-*")) {
		all[filepath.Base(path)] = testkit.Must(os.ReadFile(path))
	}
	return all
}

func describeBytes(content []byte, o choices) (string, error) {
	o.Stdin = bytes.NewReader(content)
	text, _, err := describe(stream.Stdio, o)
	return text, err
}

func TestFilesOfOtherProgramsHoldTheirTensors(t *testing.T) {
	all := bundles()
	var written bytes.Buffer
	w := npz.NewWriter(&written)
	testkit.Check(t, w.Write("m.npy", mat.NewDense(2, 3, []float64{0, 5, 0, 6, 0, 7})))
	testkit.Check(t, w.Close())
	all["matrix-npyio"] = written.Bytes()
	for name, content := range all {
		kind, _, _ := strings.Cut(name, "-")
		if got, err := describeBytes(content, choices{}); got != bundled[kind] {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestAFileThatIsCutOffOrDamagedNeverGivesAnotherTensor(t *testing.T) {
	for name, content := range bundles() {
		kind, _, _ := strings.Cut(name, "-")
		for at := 1; at < len(content); at += 7 {
			// A cut between two variables leaves a whole file.
			if got, err := describeBytes(content[:at], choices{}); err == nil && got != bundled[kind] && got != bundled["matrix"] {
				t.Errorf("%s, cut at %d: got %q", name, at, got)
			}
			damaged := bytes.Clone(content)
			damaged[at] ^= 0x10
			hasChecksums := strings.HasSuffix(name, "fortran.npz") || strings.HasSuffix(name, "-tensor.mat")
			if got, err := describeBytes(damaged, choices{Limit: 64 << 20}); hasChecksums && err == nil && got != bundled[kind] {
				t.Errorf("%s, damaged at %d: got %q", name, at, got)
			}
		}
	}
}

func zipOf(name string, content []byte) string {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	testkit.Must(testkit.Must(w.Create(name)).Write(content))
	testkit.Must(0, w.Close())
	return archive.String()
}

func TestClaimsAreRefusedBeforeTheyAreRead(t *testing.T) {
	zeros := zipOf("x.npy", append(npy.Header([]int{1024, 1024}), make([]byte, 8<<20)...))
	_, err := Open(pool, stream.Stdio, format.Options{Stdin: strings.NewReader(zeros), Limit: 1 << 20})
	if err == nil || !strings.Contains(err.Error(), "needs about 8 MiB") {
		t.Errorf("an array larger than memory: %v", err)
	}

	lying := bundles()["cube-v6.mat"]
	lying = bytes.Replace(lying, []byte{2, 0, 0, 0, 3, 0, 0, 0, 4, 0, 0, 0}, []byte{0, 0, 0, 64, 3, 0, 0, 0, 4, 0, 0, 0}, 1)
	for content, cause := range map[string]string{
		zipOf("x.npy", npy.Header([]int{1 << 20, 1 << 20})): "cut off", string(lying): "does not fit its description",
	} {
		if _, err := describeBytes([]byte(content), choices{}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestAVariableIsChosenByNameWhereOrderDoesNotTell(t *testing.T) {
	for variable, want := range map[string]string{"": "say which with --variable", "a": bundled["cube"], "b": "[2 2 4]", "c": `"a" (2 x 3 x 4)`} {
		got, _, err := describe("testdata/two.npz", choices{Variable: variable})
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("--variable %q: got %q", variable, got)
		}
	}
	if got, notices, _ := describe("testdata/cube-in-struct.mat", choices{}); !strings.Contains(notices, `"s.x"`) {
		t.Errorf("the choice is not told: %q, %q", got, notices)
	}
}

func TestFormatsThatAreNotReadAreNamedWithAWayOut(t *testing.T) {
	for content, want := range map[string]string{
		strings.Repeat(" ", 124) + "\x00\x02IM": "'-v7'", "\x89HDF\r\n\x1a\n": "h5py", "\x80\x04\x95": "pickle", "RDX3\nX\n": "write.csv",
		zipOf("xl/workbook.xml", nil): "read_excel", zipOf("x.csv", nil): "unzip -p", "ARROW1\x00\x00": "to_parquet",
		"{\"i\":1}\n{\"i\":2}\n": "read_json", "[\n {\n  \"i\": 1": "read_json", "<!DOCTYPE html>": "read_html", "<stata_dta>": "read_stata",
		"x.tns" + strings.Repeat("\x00", 252) + "ustar  ": "tar -xOf",
	} {
		if _, err := describeBytes([]byte(content), choices{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
