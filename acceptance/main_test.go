// Package acceptance tests the built program from outside: signals, limits, MPI, scripts, a browser and the README.
package acceptance

import (
	"bytes"
	"encoding/json"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

var (
	repository = testkit.Must(filepath.Abs(".."))
	example    = filepath.Join(repository, "examples", "flights", "flights.tns.gz")
	// binaries holds the built program, and is first on the PATH.
	binaries string
)

func TestMain(m *testing.M) {
	binaries = testkit.Must(os.MkdirTemp("", "tensorcp"))
	if output, err := build(filepath.Join(binaries, "tensorcp"), []string{"CGO_ENABLED=0"}); err != nil {
		log.Fatalf("%v\n%s", err, output)
	}
	testkit.Must(0, os.Setenv("PATH", binaries+":"+os.Getenv("PATH")))
	code := m.Run()
	testkit.Must(0, os.RemoveAll(binaries))
	os.Exit(code)
}

func build(path string, environment []string, flags ...string) ([]byte, error) {
	command := exec.Command("go", append(append([]string{"build", "-o", path}, flags...), "./cmd/tensorcp")...)
	command.Dir, command.Env = repository, append(os.Environ(), environment...)
	return command.CombinedOutput()
}

// tool returns the path of the first of the named programs that is installed. If none is, the test is skipped, or in CI fails.
func tool(t *testing.T, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("TENSORCP_TEST_TOOLS") == "required" {
		t.Fatalf("%s is not installed", names[0])
	}
	t.Skipf("%s is not installed", names[0])
	return ""
}

// skipIfShort leaves a slow test to the full run.
func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

type outcome struct {
	code           int
	stdout, stderr string
}

// shell runs a bash script in the current folder, with $EXAMPLE and $REPOSITORY set.
func shell(t *testing.T, script string) outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	command := exec.Command("bash", "-eo", "pipefail", "-c", script)
	command.Stdout, command.Stderr, command.Env = &stdout, &stderr, append(os.Environ(), "EXAMPLE="+example, "REPOSITORY="+repository)
	if err := command.Run(); command.ProcessState == nil {
		t.Fatal(err)
	}
	return outcome{command.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

func succeed(t *testing.T, script string) outcome {
	t.Helper()
	o := shell(t, script)
	if o.code != 0 {
		t.Fatalf("%s\nexit code %d\n%s", script, o.code, o.stderr)
	}
	return o
}

func refuse(t *testing.T, code int, cause, script string) {
	t.Helper()
	if o := shell(t, script); o.code != code || strings.Count(o.stderr, "tensorcp: ") != 1 || !strings.Contains(o.stderr, cause) ||
		strings.Contains(o.stderr, "goroutine") {
		t.Errorf("%s\nexit code %d, want %d and %q in one message:\n%s", script, o.code, code, cause, o.stderr)
	}
}

type record struct {
	Fit               float64
	Stop              string
	Rounds, Processes int
}

func decode(t *testing.T, text string) (r record) {
	t.Helper()
	testkit.Check(t, json.Unmarshal([]byte(text), &r))
	return r
}

func read(path string) string { return string(testkit.Must(os.ReadFile(path))) }

// checkWhole fails unless a folder's run.json has the fit of its model.
func checkWhole(t *testing.T, folder, tensor string) record {
	t.Helper()
	r := decode(t, read(folder+"/run.json"))
	testkit.Near(t, folder, []float64{decode(t, succeed(t, "tensorcp fit-estimate --json --exact --model "+folder+" "+tensor).stdout).Fit},
		[]float64{r.Fit}, 1e-8)
	return r
}
