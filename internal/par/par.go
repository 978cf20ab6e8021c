// Package par runs loops on several threads.
//
// Tasks are handed out in no fixed order. Callers keep results independent of
// the thread count by cutting work into tasks that depend only on the data,
// and by adding partial results in task order.
package par

import (
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// linger is how long an idle helper waits for the next loop. Waking a sleeping
// thread costs more than the short loops of a round take.
const spinTime = 200 * time.Microsecond

// Pool runs one loop at a time on up to Threads threads. It needs no closing:
// helpers leave when there is no work. Loops must not nest.
type Pool struct {
	threads    int
	goroutines atomic.Int32
	current    atomic.Pointer[loop]
}

type loop struct {
	body    func(worker, task int)
	tasks   int64
	next    atomic.Int64
	done    atomic.Int64
	workers atomic.Int32
	failure atomic.Pointer[func()]
}

// NewPool returns a pool of the given number of threads, at least one.
func NewPool(threads int) *Pool { return &Pool{threads: max(threads, 1)} }

// Threads is the bound on the worker numbers that loop bodies receive.
func (p *Pool) Threads() int { return p.threads }

// spread runs tasks on real threads.
func (p *Pool) runOnThreads(tasks int, body func(worker, task int)) {
	if p.threads == 1 || tasks <= 1 {
		for task := range tasks {
			body(0, task)
		}
		return
	}
	l := &loop{body: body, tasks: int64(tasks)}
	p.current.Store(l)
	for int(p.goroutines.Load()) < min(p.threads, tasks)-1 {
		p.goroutines.Add(1)
		go p.serve()
	}
	l.work(0)
	for start := time.Now(); l.done.Load() < l.tasks; {
		if time.Since(start) < 10*spinTime {
			runtime.Gosched()
		} else {
			time.Sleep(spinTime)
		}
	}
	p.current.Store(nil)
	if rethrow := l.failure.Load(); rethrow != nil {
		(*rethrow)()
	}
}

// Ranges calls body for consecutive ranges of at most size items that cover [0, n).
func (p *Pool) Ranges(n, size int, body func(worker, lo, hi int)) {
	p.For(CeilDiv(n, size), func(worker, task int) {
		body(worker, task*size, min(n, (task+1)*size))
	})
}

// Loop is the arguments of For.
type Loop struct {
	Tasks int
	Body  func(worker, task int)
}

// Together runs loops that do not depend on each other as one, so that threads wait only once for the last task.
func (p *Pool) Together(loops ...Loop) {
	total := 0
	for _, l := range loops {
		total += l.Tasks
	}
	p.For(total, func(worker, task int) {
		for _, l := range loops {
			if task < l.Tasks {
				l.Body(worker, task)
				return
			}
			task -= l.Tasks
		}
	})
}

// Sum adds body's results over the ranges of Ranges, in order.
func (p *Pool) Sum(n, size int, body func(worker, lo, hi int) float64) float64 {
	parts := make([]float64, CeilDiv(n, size))
	p.Ranges(n, size, func(worker, lo, hi int) { parts[lo/size] = body(worker, lo, hi) })
	total := 0.0
	for _, part := range parts {
		total += part
	}
	return total
}

// Touch has all threads take the first faults of memory whose contents do not matter yet, which also spreads its pages over their
// sockets. Tasks that each write all over it would otherwise wait for each other's.
func (p *Pool) Touch(arrays ...[]byte) {
	const pageBytes, bytesPerTask = 4 << 10, 2 << 20
	var parts [][]byte
	for _, array := range arrays {
		parts = slices.AppendSeq(parts, slices.Chunk(array, bytesPerTask))
	}
	p.For(len(parts), func(_, part int) {
		for at := 0; at < len(parts[part]); at += pageBytes {
			parts[part][at] = 0
		}
	})
}

// Try is For with a body that can fail. It returns the error of the lowest failing task.
func (p *Pool) Try(tasks int, body func(worker, task int) error) error {
	var (
		mu     sync.Mutex
		first  error
		failed atomic.Int64
	)
	failed.Store(int64(tasks))
	p.For(tasks, func(worker, task int) {
		if int64(task) > failed.Load() {
			return
		}
		if err := body(worker, task); err != nil {
			mu.Lock()
			defer mu.Unlock()
			if int64(task) < failed.Load() {
				first = err
				failed.Store(int64(task))
			}
		}
	})
	return first
}

func (p *Pool) serve() {
	// A mapped file that shrinks under us then panics, which is reported, instead of crashing.
	debug.SetPanicOnFault(true)
	for {
		for idle := time.Now(); time.Since(idle) < spinTime; runtime.Gosched() {
			if l := p.pending(); l != nil {
				if worker := int(l.workers.Add(1)); worker < p.threads {
					l.work(worker)
					idle = time.Now()
				}
			}
		}
		// A loop that began just now counted on this helper, so look once more.
		p.goroutines.Add(-1)
		if p.pending() == nil {
			return
		}
		p.goroutines.Add(1)
	}
}

func (p *Pool) pending() *loop {
	l := p.current.Load()
	if l == nil || l.next.Load() >= l.tasks || int(l.workers.Load()) >= p.threads-1 {
		return nil
	}
	return l
}

func (l *loop) work(worker int) {
	for task := l.next.Add(1) - 1; task < l.tasks; task = l.next.Add(1) - 1 {
		l.run(worker, int(task))
	}
}

func (l *loop) run(worker, task int) {
	defer func() {
		if cause := recover(); cause != nil {
			rethrow := func() { panic(cause) }
			l.failure.CompareAndSwap(nil, &rethrow)
		}
		l.done.Add(1)
	}()
	if l.failure.Load() == nil {
		l.body(worker, task)
	}
}

// CeilDiv is n/d rounded up.
func CeilDiv(n, d int) int { return (n + d - 1) / d }

// Local holds one lazily built value per worker.
type Local[T any] struct {
	values []*T
	build  func() *T
}

// NewLocal returns storage for the workers of p.
func NewLocal[T any](p *Pool, build func() *T) Local[T] {
	return Local[T]{values: make([]*T, p.threads), build: build}
}

// Get returns the worker's value.
func (l Local[T]) Get(worker int) *T {
	if l.values[worker] == nil {
		l.values[worker] = l.build()
	}
	return l.values[worker]
}

// Built returns the values that some worker asked for.
func (l Local[T]) Built() []*T {
	var built []*T
	for _, value := range l.values {
		if value != nil {
			built = append(built, value)
		}
	}
	return built
}
