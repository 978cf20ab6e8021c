//go:build replay

package par

import (
	"runtime"
	"slices"
	"time"
)

// This build projects a run onto more cores than there are. It runs the tasks of each loop one after another, and
// hands each to the worker that would be free first. See docs/scaling.md.

// loopCost is what starting and ending a loop on many cores is taken to cost.
const loopCost = 5 * time.Microsecond

// Stretch is a loop, with the time before it.
type LoopTiming struct {
	// Stack has the callers of a loop, the innermost first.
	Stack []uintptr
	// Before is the time since the loop before, Work that of all the tasks, and Longest that of the busiest worker.
	Before, Work, Longest time.Duration
}

var (
	// Observe receives each loop. Its own time does not count.
	Observe = func(LoopTiming) {}
	// lastEnded is when the loop before did.
	lastEnded = time.Now()
	inLoop    bool
	// serialTime is the time that the loop in hand has spent in InTurn.
	serialTime time.Duration
)

// For calls body once for each task below tasks.
func (p *Pool) For(tasks int, body func(worker, task int)) {
	// A single task may have loops of its own, and lie within another's. Its ends are noted, so that it counts in its own phase.
	if tasks <= 1 {
		observe(LoopTiming{Before: time.Since(lastEnded)})
		p.runOnThreads(tasks, body)
		observe(LoopTiming{Before: time.Since(lastEnded)})
		return
	}
	task := 0
	p.While(func(worker int) bool {
		body(worker, task)
		task++
		return task < tasks
	})
}

// While calls step until that returns false.
func (p *Pool) While(step func(worker int) bool) {
	s := LoopTiming{Before: time.Since(lastEnded)}
	inLoop = true
	serialTime = 0
	loads := make([]time.Duration, p.threads)
	for more := true; more; {
		worker := slices.Index(loads, slices.Min(loads))
		began := time.Now()
		more = step(worker)
		took := time.Since(began)
		loads[worker] += took
		s.Work += took
	}
	s.Longest = max(slices.Max(loads), serialTime)
	if p.threads > 1 {
		s.Longest += loopCost
	}
	inLoop = false
	observe(s)
}

// InTurn calls step. A loop takes at least as long as all such steps together.
func InTurn(step func()) {
	began := time.Now()
	step()
	serialTime += time.Since(began)
}

func observe(s LoopTiming) {
	if inLoop {
		return
	}
	s.Stack = make([]uintptr, 64)
	s.Stack = s.Stack[:runtime.Callers(2, s.Stack)]
	Observe(s)
	lastEnded = time.Now()
}
