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
	// With SIGXFSZ ignored, a file that grows beyond ulimit -f gives a write error, as a full disk does.
	signal.Ignore(syscall.SIGXFSZ)
	os.Exit(cli.Main(os.Args[1:], cli.System{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, Signals: signals, Exit: os.Exit}))
}
