package cli_test

import (
	"io"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"

	"tensorcp/internal/cli"
)

// signallingInput is a standard input that sends signals when it is first read. It gives its text once they have been handled.
type signallingInput struct {
	io.Reader
	send func()
}

func (in signallingInput) Read(buffer []byte) (int, error) {
	in.send()
	return in.Reader.Read(buffer)
}

// runSignalled runs a command on a small tensor from standard input, and sends it signals while it reads.
func runSignalled(words string, signals ...os.Signal) outcome {
	channel := make(chan os.Signal)
	send := sync.OnceFunc(func() {
		// The channel has no buffer, so the extra signal is accepted only after the earlier signals have been handled.
		for _, signal := range append(signals, syscall.SIGUSR1) {
			channel <- signal
		}
	})
	input := signallingInput{strings.NewReader(random([]int{9, 8, 7}, 100, 1)), send}
	return runWith(cli.System{Stdin: input, Signals: channel}, words)
}

func TestASignalDuringAShortLoadStillGivesAResult(t *testing.T) {
	inTempDir(t)
	o := runSignalled("decompose -r 2 -o out -", syscall.SIGTERM)
	if o.code != 75 || !strings.Contains(o.stdout, "after 1 round; interrupted") || read("out/checkpoint") == "" {
		t.Errorf("decompose: %+v", o)
	}
	o = runSignalled("sweep --ranks 2,3 -o sweep -", syscall.SIGTERM)
	if o.code != 75 || !strings.Contains(read("sweep/sweep.json"), `"complete": false`) {
		t.Errorf("sweep: %+v", o)
	}
}

func TestWithoutExitAnAbortedCommandStopsAfterItsCurrentStage(t *testing.T) {
	inTempDir(t)
	for _, c := range []struct {
		words   string
		signals []os.Signal
		code    int
	}{
		{"info -", []os.Signal{syscall.SIGTERM}, 143},
		{"convert - x.tns", []os.Signal{syscall.SIGINT}, 130},
		{"decompose -o out -", []os.Signal{syscall.SIGINT, syscall.SIGINT}, 130},
	} {
		o := runSignalled(c.words, c.signals...)
		if o.code != c.code || o.stdout != "" || strings.Count(o.stderr, "tensorcp: ") != 1 || names(".") != nil {
			t.Errorf("%s: %+v, and it left %v", c.words, o, names("."))
		}
	}
}
