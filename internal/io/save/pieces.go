package save

import (
	"sync"

	"tensorcp/internal/par"
)

// WritePieces has all threads make pieces, each by appending to dst, and writes them in order.
func (o *Output) WritePieces(p *par.Pool, pieces int, piece func(worker, i int, dst []byte) []byte) error {
	queue := &pieceQueue{out: o, pieces: pieces}
	queue.turn.L = &queue.mu
	buffers := par.NewLocal(p, func() *[]byte { return new([]byte) })
	// Tasks start in order, so the piece whose turn it is is always under way.
	return o.wrap(p.Try(pieces, func(worker, i int) (err error) {
		var data []byte
		// Deferred, so that a piece that panics still passes the turn on.
		defer func() { err = queue.write(i, data, err) }()

		buffer := buffers.Get(worker)
		*buffer = piece(worker, i, (*buffer)[:0])
		data, err = o.compressed(*buffer)
		return err
	}))
}

// pieceQueue makes pieces wait for their turn.
type pieceQueue struct {
	out    *Output
	pieces int

	mu      sync.Mutex
	turn    sync.Cond
	written int
	failure error
}

// write writes piece i in its turn, unless it or an earlier one has failed. err is from making it.
func (q *pieceQueue) write(i int, data []byte, err error) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	defer q.turn.Broadcast()
	for q.written < i && q.failure == nil {
		q.turn.Wait()
	}
	if err == nil && q.failure == nil {
		par.InTurn(func() {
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

// flushEarly starts the disk on what is written so far, so that the final sync has little left to wait for.
func (o *Output) flushEarly(piece int) {
	const piecesPerFlush = 16
	if o.file != nil && (piece+1)%piecesPerFlush == 0 {
		startWriteback(o.file)
	}
}
