//go:build !replay

package par

// For calls body once for each task below tasks. Calls that run at the same
// time have different worker numbers. A panic in body reaches the caller.
func (p *Pool) For(tasks int, body func(worker, task int)) { p.runOnThreads(tasks, body) }

// While has every worker call step until that returns false. It is for tasks whose number is not known.
func (p *Pool) While(step func(worker int) bool) {
	p.runOnThreads(p.threads, func(worker, _ int) {
		for step(worker) {
		}
	})
}

// InTurn calls step, a part of a task that a lock lets only one thread do at a time. It tells a projection so.
func InTurn(step func()) { step() }
