package cli

import (
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"tensorcp/internal/io/save"
)

// loadGrace is how long a signalled job may go on loading, in the hope of leaving a result.
const loadGrace = 5 * time.Second

// What a signal finds the program doing.
const (
	doingOther int32 = iota
	doingLoad
	doingRounds
)

// stopper carries a signal to the rounds.
type stopper struct {
	doing atomic.Int32
	asked atomic.Bool
}

// watchSignals handles signals until the function that it returns is called. A decomposition
// is asked to stop after its round. Any other command, and a second SIGINT, end the process at once.
func (a *app) watchSignals() (stop func()) {
	done := make(chan struct{})
	go func() {
		var impatient <-chan time.Time
		var last os.Signal
		interrupted := false
		for {
			select {
			case <-done:
				return
			case <-impatient:
				if a.stop.doing.Load() == doingLoad {
					a.quit(last, "stopped while loading the tensor; no result was written or changed", true)
				}
			case last = <-a.Signals:
				if a.stop.doing.Load() == doingOther || last == syscall.SIGINT && interrupted {
					a.quit(last, "interrupted; nothing more was saved", false)
				}
				interrupted = interrupted || last == syscall.SIGINT
				if !a.stop.asked.Swap(true) {
					a.notice("stopping after this round to save the result and a checkpoint; a second Ctrl-C stops at once")
					impatient = time.After(loadGrace)
				}
			}
		}
	}()
	return func() { close(done) }
}

// quit ends the process. A job that was only loading can simply be run again, which is what 75 tells a scheduler's script.
func (a *app) quit(signal os.Signal, message string, resumable bool) {
	a.fail(message)
	save.RemoveUnfinished()
	if number, ok := signal.(syscall.Signal); ok && !resumable {
		a.Exit(128 + int(number))
	}
	a.Exit(exitStopped)
}
