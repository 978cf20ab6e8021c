// Command tensorcp decomposes large tensors.
package main

import (
	"os"
	"os/signal"
	"syscall"

	"tensorcp/internal/cli"
)

func main() {
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGUSR1)
	// A file that passes ulimit -f is then a write error, like a full disk.
	signal.Ignore(syscall.SIGXFSZ)
	os.Exit(cli.Main(os.Args[1:], cli.System{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Signals: signals, Exit: os.Exit}))
}
