package stream

import (
	"errors"
	"io"
)

// aheadChunks is the number of chunks that a decoder may decode before they are read.
const aheadChunks = 4

// readAhead runs a decoder in its own goroutine, so that decompression overlaps with parsing.
type readAhead struct {
	full, empty chan []byte
	stopped     chan struct{}
	// err is why the decoder has ended. It is set before full is closed.
	err           error
	chunk, unread []byte
}

func startReadAhead(open func() (io.ReadCloser, error)) *readAhead {
	r := &readAhead{full: make(chan []byte, aheadChunks), empty: make(chan []byte, aheadChunks), stopped: make(chan struct{})}
	for range aheadChunks {
		r.empty <- make([]byte, ChunkBytes)
	}
	go func() {
		r.err = r.decode(open)
		close(r.full)
	}()
	return r
}

func (r *readAhead) decode(open func() (io.ReadCloser, error)) error {
	decoder, err := open()
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF // the header is cut off
	} else if err != nil {
		return err
	}
	defer func() { _ = decoder.Close() }()
	for err == nil {
		var chunk []byte
		select {
		case chunk = <-r.empty:
		case <-r.stopped:
			return io.ErrClosedPipe
		}
		filled := 0
		for filled < len(chunk) && err == nil {
			var n int
			n, err = decoder.Read(chunk[filled:])
			filled += n
		}
		r.full <- chunk[:filled]
	}
	return err
}

func (r *readAhead) Read(p []byte) (int, error) {
	for len(r.unread) == 0 {
		if r.chunk != nil {
			r.empty <- r.chunk[:cap(r.chunk)]
		}
		var more bool
		r.chunk, more = <-r.full
		if !more {
			return 0, r.err
		}
		r.unread = r.chunk
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *readAhead) stop() { close(r.stopped) }
