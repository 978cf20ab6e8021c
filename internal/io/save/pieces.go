package save

import (
	"sync"

	"tensorcp/internal/par"
)

// WritePieces produces the given number of pieces in parallel, and writes them in order. piece must append piece i to dst and return
// the result.
func (o *Output) WritePieces(p *par.Pool, pieces int, piece func(worker, i int, dst []byte) []byte) error {
	queue := &orderedWriter{out: o, pieces: pieces}
	queue.advanced.L = &queue.mu
	buffers := par.NewLocal(p, func() *[]byte { return new([]byte) })
	// The pool starts its tasks in order, so the next piece to be written is always in progress, and waiting for it cannot deadlock.
	return o.wrap(p.Try(pieces, func(worker, i int) (err error) {
		var data []byte
		// The write is deferred so that a task that panics does not leave the later pieces waiting.
		defer func() { err = queue.write(i, data, err) }()

		buffer := buffers.Get(worker)
		*buffer = piece(worker, i, (*buffer)[:0])
		data, err = o.compressed(*buffer)
		return err
	}))
}

// orderedWriter lets several threads write numbered pieces to an output in the order of their numbers.
type orderedWriter struct {
	out    *Output
	pieces int

	mu       sync.Mutex
	advanced sync.Cond
	written  int
	failure  error
}

// write waits until the pieces before piece i are written, and then writes data. err is the error from producing the piece. Nothing
// more is written once any piece has failed.
func (q *orderedWriter) write(i int, data []byte, err error) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	defer q.advanced.Broadcast()
	for q.written < i && q.failure == nil {
		q.advanced.Wait()
	}
	if err == nil && q.failure == nil {
		par.CriticalSection(func() {
			_, err = q.out.writer.Write(data)
			q.out.flushEarly(i)
		})
		if q.out.Progress != nil {
			q.out.Progress(float64(i+1) / float64(q.pieces))
		}
	}
	q.written++
	if q.failure == nil {
		q.failure = err
	}
	return err
}

// flushEarly asks the operating system, after every few pieces, to start writing to disk, so that the final sync has little left to
// do.
func (o *Output) flushEarly(piece int) {
	const piecesPerFlush = 16
	if o.file != nil && (piece+1)%piecesPerFlush == 0 {
		if startWriteback(o.file); o.isResult {
			freeWritten(o.file)
		}
	}
}
