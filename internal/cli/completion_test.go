package cli_test

import (
	"bytes"
	"runtime"
	"testing"
	"time"
	"weak"

	"tensorcp/internal/cli"
)

func TestTheShellIsOfferedAFlagsValues(t *testing.T) {
	for _, request := range []string{"__complete", "__completeNoDesc"} {
		if got := succeed(t, request+" decompose --precision", "").stdout; got != "auto\nsingle\ndouble\n:4\n" {
			t.Errorf("%s: got %q", request, got)
		}
	}
}

// The tests make thousands of runs in one process, so memory that a finished run kept alive would slow every later collection.
func TestAFinishedRunIsGarbage(t *testing.T) {
	output := new(bytes.Buffer)
	kept := weak.Make(output)
	if code := cli.Main([]string{"info", example}, cli.System{Stdout: output, Stderr: output}); code != 0 {
		t.Fatal(output)
	}
	// The watcher of signals leaves a little after Main does.
	for tries := 0; kept.Value() != nil; tries++ {
		if tries == 500 {
			t.Fatal("something still holds the run")
		}
		time.Sleep(10 * time.Millisecond)
		runtime.GC()
	}
}
