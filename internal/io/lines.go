package io

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"tensorcp/internal/par"
)

const (
	// maxLine is the longest line of a sparse file.
	maxLine = 1 << 20
	// chunkBytes is how much text a thread parses at once: it stays in L2 with its entries.
	chunkBytes = 512 << 10
	// chunkSlack is how far past the end of a chunk the parser may load.
	chunkSlack = 32
)

// lineError is a fault at a line of a text file.
type lineError struct {
	line  int
	cause string
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %s", e.line, e.cause) }

var errLongLine = errors.New("the line is longer than the limit of 1 MiB")

// lineReader reads text whose lines end in LF, CRLF or CR: a line at a time for headers, then in chunks of whole lines.
type lineReader struct {
	source io.Reader
	// pending has been read from source but not yet given out. line counts the lines that next has given.
	pending []byte
	line    int
	eof     bool
	// failed stops the handing out of chunks.
	failed bool
	// unlimited lets a line be of any length.
	unlimited bool
	// file, if not nil, holds the text from offset to end, so that threads can each read their own chunks.
	file        io.ReaderAt
	offset, end int
}

// readSideBySide tells the reader that the rest of its text lies in the stream's file, if it does.
func (r *lineReader) readSideBySide(s *stream) {
	if s.file != nil && !r.eof {
		r.file, r.offset, r.end = s.file, int(s.consumed.Load())-s.Buffered()-len(r.pending), s.size
	}
}

// claim returns how to fetch the next chunk. Only the call to claim needs a lock.
func (r *lineReader) claim(buffer []byte) (fetch func() ([]byte, error)) {
	if r.file != nil {
		var probe [1024]byte
		start, cut := r.offset, -1
		if start+chunkBytes+len(probe) < r.end {
			n, _ := r.file.ReadAt(probe[:], int64(start+chunkBytes)) // the plain read below reports any error
			cut = bytes.IndexByte(probe[:n], '\n')
		}
		if file, length := r.file, chunkBytes+cut+1; cut >= 0 {
			r.offset += length
			return func() ([]byte, error) {
				text := slices.Grow(buffer[:0], chunkBytes+len(probe)+chunkSlack)[:length]
				return text, readFull(io.NewSectionReader(file, int64(start), int64(length)), text)
			}
		}
		// The last chunk, long lines and bare CRs are read in turn.
		r.source, r.pending, r.file = io.NewSectionReader(r.file, int64(start), int64(r.end-start)), nil, nil
	}
	text, err := r.chunk(buffer)
	if len(text) == 0 && err == nil {
		return nil
	}
	r.failed = err != nil
	return func() ([]byte, error) { return text, err }
}

// fill reads up to n more bytes onto text.
func (r *lineReader) fill(text []byte, n int) ([]byte, error) {
	text = slices.Grow(text, n+chunkSlack+1)
	for end := len(text) + n; len(text) < end && !r.eof; {
		read, err := r.source.Read(text[len(text):end])
		if text, r.eof = text[:len(text)+read], errors.Is(err, io.EOF); err != nil && !r.eof {
			return text, err
		}
	}
	return text, nil
}

// cutLine splits text after its first line. ended is false if the line's end is not in text.
func cutLine(text []byte) (line, rest []byte, ended bool) {
	end := bytes.IndexAny(text, "\r\n")
	if end < 0 {
		return text, nil, false
	}
	if bytes.HasPrefix(text[end:], []byte("\r\n")) {
		return text[:end], text[end+2:], true
	}
	return text[:end], text[end+1:], true
}

// next returns the next line, or io.EOF.
func (r *lineReader) next() ([]byte, error) {
	for {
		line, rest, ended := cutLine(r.pending)
		if len(line) > maxLine && !r.unlimited {
			return nil, &lineError{r.line + 1, errLongLine.Error()}
		}
		// With nothing after it, a CR may be the first half of a CRLF.
		if ended && len(rest) > 0 || r.eof && len(r.pending) > 0 {
			r.pending = rest
			r.line++
			return line, nil
		}
		if r.eof {
			return nil, io.EOF
		}
		var err error
		if r.pending, err = r.fill(slices.Clip(r.pending), max(64<<10, len(r.pending))); err != nil {
			return nil, err
		}
	}
}

// chunk returns the next whole lines in buffer's memory, the last one ended, and with chunkSlack to spare. It is empty at the end.
func (r *lineReader) chunk(buffer []byte) (text []byte, err error) {
	text = buffer[:0]
	text = append(text, r.pending...)
	for {
		if text, err = r.fill(text, max(chunkBytes, len(text)/2)); err != nil {
			return nil, err
		}
		if r.eof {
			if r.pending = nil; len(text) > 0 && text[len(text)-1] != '\n' {
				text = append(text, '\n')
			}
			return text, nil
		}
		end := bytes.LastIndexByte(text, '\n') + 1
		if cr := bytes.LastIndexByte(text[end:len(text)-min(1, len(text)-end)], '\r'); cr >= 0 {
			end += cr + 1
			text[end-1] = '\n'
		}
		if end > 0 {
			r.pending = append(r.pending[:0:0], text[end:]...)
			return text[:end], nil
		}
		if len(text) > maxLine && !r.unlimited {
			return nil, errLongLine
		}
	}
}

func countLines(text []byte) int {
	lines := bytes.Count(text, []byte("\n"))
	if returns := bytes.Count(text, []byte("\r")); returns > 0 {
		lines += returns - bytes.Count(text, []byte("\r\n"))
	}
	return lines
}

// eachChunk has all threads parse the rest of the text, and returns what they made of each chunk, in order.
// parse returns how many lines it has passed, which with an error places it. The earliest error is the one returned.
func eachChunk[T any](p *par.Pool, r *lineReader, parse func(worker, number int, text []byte) (T, int, error)) ([]T, error) {
	type outcome struct {
		result T
		lines  int
		err    error
	}
	var mu sync.Mutex
	var outcomes []*outcome
	p.For(p.Threads(), func(worker, _ int) {
		var text []byte
		for o := new(outcome); ; o = new(outcome) {
			var fetch func() ([]byte, error)
			mu.Lock()
			if !r.failed {
				fetch = r.claim(text)
			}
			number := len(outcomes)
			outcomes = append(outcomes, o)
			if mu.Unlock(); fetch == nil {
				return
			}
			if text, o.err = fetch(); o.err == nil {
				o.result, o.lines, o.err = parse(worker, number, text)
			}
			mu.Lock()
			r.failed = r.failed || o.err != nil
			mu.Unlock()
		}
	})
	results := make([]T, len(outcomes))
	for i, o := range outcomes {
		if results[i], r.line = o.result, r.line+o.lines; o.err != nil {
			return nil, r.place(o.err)
		}
	}
	return results, nil
}

// syntaxError is a fault in a line whose number is not yet known.
type syntaxError string

func (e syntaxError) Error() string { return string(e) }

// place gives a fault of the text the number of the line after those read.
func (r *lineReader) place(err error) error {
	if _, syntax := errors.AsType[syntaxError](err); syntax || errors.Is(err, errLongLine) {
		return &lineError{r.line + 1, err.Error()}
	}
	return err
}
