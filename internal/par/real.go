//go:build !replay

package par

// For calls body once for each task below tasks. Calls that run at the same
// time have different worker numbers. A panic in body reaches the caller.
func (p *Pool) For(tasks int, body func(worker, task int)) { p.runOnThreads(tasks, body) }

// While has each worker call step repeatedly, until that worker's call returns false. It is for loops whose number of
// tasks is not known in advance.
func (p *Pool) While(step func(worker int) bool) {
	p.runOnThreads(p.threads, func(worker, _ int) {
		for step(worker) {
		}
	})
}

// CriticalSection calls step, and marks it as a critical section: a part of a task that only one thread can run at a time. It
// takes no lock itself. The mark matters only in a build with the replay tag, which counts step as serial time.
func CriticalSection(step func()) { step() }
