//go:build replay

package par

import (
	"runtime"
	"slices"
	"time"
)

// A build with the replay tag simulates more cores than the machine has, for scripts/project. It runs the tasks of each
// loop one after another, times each task, and assigns it to the simulated worker that would be free first.
// See docs/scaling.md.

// loopCost is the assumed cost of starting and ending a loop on many cores.
const loopCost = 5 * time.Microsecond

// LoopTiming is the timing of one simulated loop, and of the serial code before it.
type LoopTiming struct {
	// Stack has the program counters of the loop's callers, the innermost first.
	Stack []uintptr
	// Before is the serial time since the previous loop ended, and Work the total time of the loop's tasks. Longest is
	// the simulated duration of the loop: the time of the busiest worker, or of all critical sections if that is more,
	// plus loopCost if there are several workers.
	Before, Work, Longest time.Duration
}

var (
	// Observe is called after each loop. The time that Observe takes is not counted.
	Observe = func(LoopTiming) {}
	// lastEnded is when the previous loop ended.
	lastEnded = time.Now()
	inLoop    bool
	// serialTime is the time that the current loop has spent in CriticalSection.
	serialTime time.Duration
)

// For calls body once for each task below tasks.
func (p *Pool) For(tasks int, body func(worker, task int)) {
	// A loop of a single task counts as serial code, since it may contain loops or lie within a task of another loop.
	// Its start and end are still reported, so that its time goes to the phase of the run that it belongs to.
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

// While calls step until it returns false, each time as the simulated worker that has had the least work so far.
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

// CriticalSection calls step, a critical section. A simulated loop lasts at least as long as all its critical sections together.
func CriticalSection(step func()) {
	began := time.Now()
	step()
	serialTime += time.Since(began)
}

// observe passes a timing to Observe, with the current call stack, unless it comes from within another loop.
func observe(s LoopTiming) {
	if inLoop {
		return
	}
	s.Stack = make([]uintptr, 64)
	s.Stack = s.Stack[:runtime.Callers(2, s.Stack)]
	Observe(s)
	lastEnded = time.Now()
}
