package cli

import (
	"context"
	"fmt"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"tensorcp/internal/io/save"
)

// loadGrace is how long a decomposition may go on loading after a signal, in the hope of making a round and saving a result.
const loadGrace = 5 * time.Second

// The values of stopper.doing, which decide what a signal does.
const (
	// doingOther is any work that has nothing to save. A signal aborts the work at once.
	doingOther int32 = iota
	// doingLoad is the loading of a tensor for decompose or sweep. A signal aborts the loading unless it ends within loadGrace.
	doingLoad
	// doingRounds is a decomposition. A signal makes it stop after its current round, and save a result and a checkpoint.
	doingRounds
)

// stopper connects signals to a running command.
type stopper struct {
	doing atomic.Int32
	// graceful is the context for jobs and sweeps, which save their work when it is cancelled. The first signal cancels it.
	// abort is the command's own context, which is cancelled only when the command is aborted.
	graceful, abort context.Context
}

// abortError is the cause with which a command's context is cancelled. The user has already been told.
type abortError struct{ exitCode int }

func (e abortError) Error() string { return fmt.Sprint("aborted with exit code ", e.exitCode) }

// watchSignals returns the context of the command, and handles signals until stopWatching is called.
// A second SIGINT aborts any command at once.
func (a *app) watchSignals() (ctx context.Context, stopWatching func()) {
	ctx, cancel := context.WithCancelCause(context.Background())
	graceful, stopGracefully := context.WithCancel(ctx)
	a.stop.graceful, a.stop.abort = graceful, ctx
	done := make(chan struct{})
	go func() {
		defer cancel(nil)
		defer stopGracefully()
		var graceOver <-chan time.Time
		sawSIGINT := false
		for {
			select {
			case <-done:
				return
			case <-graceOver:
				// A job that was only loading can simply be run again, which is what exitStopped tells a scheduler's script.
				if ctx.Err() == nil && a.stop.doing.Load() == doingLoad {
					cancel(a.abort("stopped while loading the tensor; no result was written or changed", exitStopped))
				}
			case signal := <-a.Signals:
				switch {
				case ctx.Err() != nil: // the command has been aborted already
				case a.stop.doing.Load() == doingOther || signal == syscall.SIGINT && sawSIGINT:
					cancel(a.abort("interrupted; nothing more was saved", exitCodeOfSignal(signal)))
				case graceful.Err() == nil:
					stopGracefully()
					a.notice("stopping after this round to save the result and a checkpoint; a second Ctrl-C stops at once")
					graceOver = time.After(loadGrace)
				}
				sawSIGINT = sawSIGINT || signal == syscall.SIGINT
			}
		}
	}()
	return ctx, func() { close(done) }
}

// abort removes any half-written files and ends the process. It does not wait for the command to notice a cancelled context,
// because reading or sorting a large file can take minutes. It returns only if System.Exit does not end the process.
func (a *app) abort(message string, exitCode int) abortError {
	a.fail(message)
	save.RemoveUnfinished()
	if a.Exit != nil {
		a.Exit(exitCode)
	}
	return abortError{exitCode}
}

// exitCodeOfSignal follows the shell's convention for a process that a signal has ended.
func exitCodeOfSignal(signal os.Signal) int {
	if number, ok := signal.(syscall.Signal); ok {
		return 128 + int(number)
	}
	return exitStopped
}
