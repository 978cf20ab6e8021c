package cli_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/algo"
	"tensorcp/internal/cli"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

var repository = testkit.Must(filepath.Abs("../.."))

var example = filepath.Join(repository, "examples", "flights", "flights.tns.gz")

func TestMain(m *testing.M) {
	testkit.PrepareForManyRuns()
	m.Run()
}

type outcome struct {
	code           int
	stdout, stderr string
}

// run runs a command line in this process. words is split at blanks, and each of more is one argument.
func run(words string, more ...string) outcome {
	return runWith(cli.System{}, words, more...)
}

func runWith(system cli.System, words string, more ...string) outcome {
	var stdout, stderr bytes.Buffer
	system.Stdout = &stdout
	system.Stderr = &stderr
	args := append(strings.Fields(words), more...)
	if slices.Contains(args, "--threads") {
		defer testkit.UseAllCores()()
	}
	code := cli.Main(args, system)
	return outcome{code, stdout.String(), stderr.String()}
}

func succeed(t *testing.T, words string, more ...string) outcome {
	t.Helper()
	o := run(words, more...)
	if o.code != 0 {
		t.Fatalf("%s %q: exit code %d\n%s", words, more, o.code, o.stderr)
	}
	return o
}

// reply has the keys of every command's JSON that the tests read.
type reply struct {
	Model, Method, Stop, Out      string
	Index                         string
	Rank, Dims                    []int
	NNZ, Rounds, Duplicates       int
	Seed                          int
	Fit, Norm, Score, Compression float64
	FitKind                       string `json:"fit_kind"`
	Interval                      [2]float64
	Agreement                     *float64
	SuggestedRank                 int `json:"suggested_rank"`
	Options                       struct{ Tol float64 }
}

func query(t *testing.T, words string, more ...string) reply {
	t.Helper()
	return decoded[reply](t, words, more...)
}

// decoded runs a command with --json, and returns what it has printed.
func decoded[T any](t *testing.T, words string, more ...string) (r T) {
	t.Helper()
	testkit.Check(t, json.Unmarshal([]byte(succeed(t, words, append(more, "--json")...).stdout), &r))
	return r
}

// holds demands that a text has each of some parts.
func holds(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%.2000s", part, text)
		}
	}
}

// refuse demands an exit code and one message that holds the cause.
func refuse(t *testing.T, code int, cause, words string, more ...string) {
	t.Helper()
	o := run(words, append(more, "--quiet")...)
	if o.code != code || strings.Count(o.stderr, "tensorcp: ") != 1 || !strings.Contains(o.stderr, cause) || o.stdout != "" ||
		strings.Contains(o.stderr, "Usage:") != (code == 2) {
		t.Errorf("%s %q: exit code %d, want %d and %q in one message:\n%s", words, more, o.code, code, cause, o.stderr)
	}
}

func inTempDir(t *testing.T) {
	t.Helper()
	t.Chdir(t.TempDir())
}

func write(t *testing.T, path, text string) string {
	t.Helper()
	testkit.Check(t, os.MkdirAll(filepath.Dir(path), 0o777))
	testkit.Check(t, os.WriteFile(path, []byte(text), 0o666))
	return path
}

func read(path string) string { return string(testkit.Must(os.ReadFile(path))) }

func frostt(entries *tensor.Batch) string {
	var text strings.Builder
	for i, value := range entries.Value {
		for _, index := range entries.Coordinate(i) {
			fmt.Fprint(&text, index+1, " ")
		}
		fmt.Fprintf(&text, "%.17e\n", value)
	}
	return text.String()
}

// modelBytes returns the contents of a result's model files.
func modelBytes(t *testing.T, folder string) string {
	t.Helper()
	var all strings.Builder
	for _, pattern := range []string{"mode*", "lambda*", "core*"} {
		for _, path := range testkit.Must(filepath.Glob(filepath.Join(folder, pattern))) {
			all.WriteString(read(path))
		}
	}
	if all.Len() == 0 {
		t.Fatalf("%s holds no model", folder)
	}
	return all.String()
}

// skipIfShort leaves a slow test to the full run.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

// runLast makes a slow test wait for the others, and then run beside the other tests that call it. Such a test cannot change its folder.
func runLast(t *testing.T) {
	t.Helper()
	skipIfShort(t)
	t.Parallel()
	testkit.UseAllCores() // only such tests are left
}

// fullOrShort returns the size of a test: full, or with -short the smaller one.
func fullOrShort[T any](full, short T) T {
	if testing.Short() {
		return short
	}
	return full
}

// eachMethod runs a test for every method, in a folder of its own. With -short it takes an exact and a sampled method of each kind of model.
func eachMethod(t *testing.T, test func(t *testing.T, method *algo.Method)) {
	t.Helper()
	for _, method := range algo.Methods() {
		if testing.Short() && !slices.Contains([]string{"als", "sts-cp", "hooi", "tucker-lev"}, method.Name) {
			continue
		}
		t.Run(method.Name, func(t *testing.T) {
			inTempDir(t)
			test(t, method)
		})
	}
}

// samples keeps a sampled method's test quick.
func samples(method *algo.Method) string {
	if method.Sampled() {
		return " --samples 600"
	}
	return ""
}
