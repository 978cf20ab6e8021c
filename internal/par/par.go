// Package par runs loops on several threads.
//
// The iterations of a loop are called tasks. The threads take the tasks dynamically, so a task may run on any thread
// and at any time. Each task is told a worker number, which no other running task has, and by which it can find scratch
// memory of its own. Callers keep their results independent of the number of threads by cutting work into tasks that
// depend only on the data, and by adding partial results in the order of the tasks.
package par

import (
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"
)

// spinTime is how long an idle goroutine of a pool polls for the next loop before it exits. Waking a sleeping thread
// takes longer than the short loops of a round do.
const spinTime = 200 * time.Microsecond

// Pool runs one loop at a time on up to Threads threads, of which the caller's is one. A Pool needs no closing, since
// its goroutines exit when there is no work. Loops must not nest.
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

// Threads returns the number of threads. The worker numbers that loop bodies receive are below it.
func (p *Pool) Threads() int { return p.threads }

// runOnThreads is For on real threads. The calling goroutine is worker 0, and starts other goroutines as needed.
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

// Loop holds the arguments of one call of For.
type Loop struct {
	Tasks int
	Body  func(worker, task int)
}

// Together runs several independent loops as one loop, so that the threads wait for a last task only once. The tasks
// are started in the order of the loops.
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

// Sum calls body as Ranges does, and adds the results in the order of the ranges.
func (p *Pool) Sum(n, size int, body func(worker, lo, hi int) float64) float64 {
	parts := make([]float64, CeilDiv(n, size))
	p.Ranges(n, size, func(worker, lo, hi int) { parts[lo/size] = body(worker, lo, hi) })
	total := 0.0
	for _, part := range parts {
		total += part
	}
	return total
}

// Touch faults in the pages of an array on all threads. It overwrites a byte of each page, so the contents must not
// matter yet. Tasks that each write all over an array would otherwise wait for each other's page faults. On a NUMA
// machine, the first touch also spreads the pages over the sockets.
func (p *Pool) Touch(array []byte) {
	const pageBytes, bytesPerTask = 4 << 10, 2 << 20
	p.Ranges(len(array), bytesPerTask, func(_, lo, hi int) {
		for at := lo; at < hi; at += pageBytes {
			array[at] = 0
		}
	})
}

// Try is For with a body that can fail. It returns the error of the failing task with the lowest number, and may skip
// the tasks after that one.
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

// serve is the body of a pool's goroutine. It joins each loop that needs a worker, until none has come for spinTime.
func (p *Pool) serve() {
	// If a mapped file shrinks while it is being read, the fault then becomes a panic that can be reported, and not a
	// crash.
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
		// A loop that has just begun may have counted this goroutine as available, so look once more before exiting.
		p.goroutines.Add(-1)
		if p.pending() == nil {
			return
		}
		p.goroutines.Add(1)
	}
}

// pending returns the current loop if it has tasks left and room for another worker, and otherwise nil.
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

// NewLocal returns a Local for the workers of p. Each worker's first Get calls build.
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

// Built returns the values that have been built, in the order of their workers.
func (l Local[T]) Built() []*T {
	var built []*T
	for _, value := range l.values {
		if value != nil {
			built = append(built, value)
		}
	}
	return built
}
