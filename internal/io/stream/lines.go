package stream

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"sync"

	"tensorcp/internal/par"
)

const (
	// MaxLine is the greatest length, in bytes, of a line of a sparse tensor file.
	MaxLine = 1 << 20
	// ChunkBytes is how much text a thread parses at once. A chunk and the entries parsed from it fit in the L2 cache.
	ChunkBytes = 512 << 10
	// ChunkSlack is the number of bytes past the end of a chunk that a parser may load.
	ChunkSlack = 96
)

// LineReader reads text whose lines end in LF, CRLF or CR: a line at a time for headers, then in chunks of whole lines.
type LineReader struct {
	source io.Reader
	// pending is text that has been read from source but not yet returned. Line counts the lines that have been consumed.
	pending []byte
	Line    int
	eof     bool
	// failed is set after an error, so that no more chunks are claimed.
	failed bool
	// MaxLength is the greatest length of a line, in bytes.
	MaxLength int
	// file, if not nil, holds the rest of the text, so that threads can each read their own chunks.
	file *fileChunker
	ctx  context.Context
}

// Lines returns a reader of the stream's text from here on.
func (s *Stream) Lines() *LineReader {
	return &LineReader{source: s, MaxLength: MaxLine, ctx: s.Context}
}

// ReadInParallel lets each thread read its own chunks straight from the stream's file. It has no effect if the text is not stored
// plainly in a regular file, as with a pipe or a compressed file.
func (r *LineReader) ReadInParallel(s *Stream) {
	if s.File != nil && !r.eof {
		start := s.position() - len(r.pending)
		r.file = &fileChunker{file: s.File, start: start, claimed: start, end: s.Size, maxLength: r.MaxLength}
	}
}

// Claim reserves the next chunk, and returns a function that fetches the chunk's text into the memory of buffer. The text may be
// empty. Calls of Claim must not overlap, but the fetch functions may run in parallel. Claim returns nil at the end of the text.
func (r *LineReader) Claim(buffer []byte) (fetch func() ([]byte, error)) {
	if r.file != nil {
		return r.file.claim(buffer)
	}
	text, err := r.chunk(buffer)
	if len(text) == 0 && err == nil {
		return nil
	}
	r.failed = err != nil
	return func() ([]byte, error) { return text, err }
}

// fill reads up to n more bytes onto text. The buffer grows as the bytes come, so a short file takes little memory.
func (r *LineReader) fill(text []byte, n int) ([]byte, error) {
	const leastGrowth, spare = 16 << 10, ChunkSlack + 1
	text = slices.Grow(text, spare)
	for end := len(text) + n; len(text) < end && !r.eof; {
		if len(text)+spare == cap(text) {
			text = slices.Grow(text, min(end-len(text), max(leastGrowth, 3*len(text)))+spare)
		}
		read, err := r.source.Read(text[len(text):min(end, cap(text)-spare)])
		text = text[:len(text)+read]
		r.eof = errors.Is(err, io.EOF)
		if err != nil && !r.eof {
			return text, err
		}
	}
	return text, nil
}

// CutLine splits text after its first line. ended is false if the line's end is not in text.
func CutLine(text []byte) (line, rest []byte, ended bool) {
	end := bytes.IndexAny(text, "\r\n")
	if end < 0 {
		return text, nil, false
	}
	if bytes.HasPrefix(text[end:], []byte("\r\n")) {
		return text[:end], text[end+2:], true
	}
	return text[:end], text[end+1:], true
}

// Next returns the next line, or io.EOF.
func (r *LineReader) Next() ([]byte, error) {
	for {
		line, rest, ended := CutLine(r.pending)
		if len(line) > r.MaxLength {
			return nil, r.withLineNumber(LongLine(r.MaxLength))
		}
		// With nothing after it, a CR may be the first half of a CRLF.
		if ended && len(rest) > 0 || r.eof && len(r.pending) > 0 {
			r.pending = rest
			r.Line++
			return line, nil
		}
		if r.eof {
			return nil, io.EOF
		}
		var err error
		r.pending, err = r.fill(slices.Clip(r.pending), max(64<<10, len(r.pending)))
		if err != nil {
			return nil, err
		}
	}
}

// chunk reads the next whole lines into the memory of buffer. The text that it returns ends in a newline, and has ChunkSlack bytes
// of spare capacity. The text is empty at the end of the input.
func (r *LineReader) chunk(buffer []byte) (text []byte, err error) {
	text = buffer[:0]
	text = append(text, r.pending...)
	for {
		text, err = r.fill(text, max(ChunkBytes, len(text)/2))
		if err != nil {
			return nil, err
		}
		if r.eof {
			r.pending = nil
			return withLastLineEnded(text), nil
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
		if len(text) > r.MaxLength {
			return nil, LongLine(r.MaxLength)
		}
	}
}

func withLastLineEnded(text []byte) []byte {
	if len(text) > 0 && text[len(text)-1] != '\n' {
		return append(text, '\n')
	}
	return text
}

// CountLines returns the number of line ends in text.
func CountLines(text []byte) int {
	lines := bytes.Count(text, []byte("\n"))
	if returns := bytes.Count(text, []byte("\r")); returns > 0 {
		lines += returns - bytes.Count(text, []byte("\r\n"))
	}
	return lines
}

// EachChunk calls parse on each chunk of the remaining text, in parallel, and returns the results in the order of the file. parse
// also returns the number of lines that it has consumed, from which EachChunk works out the line number of an error. Of several
// errors, the one that is earliest in the file is returned.
func EachChunk[T any](p *par.Pool, r *LineReader, parse func(worker, number int, text []byte) (T, int, error)) (all []T, err error) {
	err = EachWindow(p, r, math.MaxInt, parse, func(results []T) error {
		all = results
		return nil
	})
	return all, err
}

// EachWindow is like EachChunk, but passes the results to use whenever it has those of window chunks, and at the end.
func EachWindow[T any](p *par.Pool, r *LineReader, window int, parse func(worker, number int, text []byte) (T, int, error),
	use func(results []T) error) error {
	texts := make([][]byte, p.Threads())
	for first, ended := 0, false; !ended; first += window {
		var results []T
		var err error
		if results, ended, err = parseWindow(p, r, texts, first, window, parse); err == nil {
			err = use(results)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// parseWindow parses at most window chunks, from the chunk with the number first on. texts has a buffer for each worker.
func parseWindow[T any](p *par.Pool, r *LineReader, texts [][]byte, first, window int,
	parse func(worker, number int, text []byte) (T, int, error)) (results []T, ended bool, err error) {
	type outcome struct {
		result T
		lines  int
		err    error
	}
	var mu sync.Mutex
	var outcomes []*outcome
	p.While(func(worker int) bool {
		var fetch func() ([]byte, error)
		o := new(outcome)
		mu.Lock()
		if !r.failed && len(outcomes) < window {
			par.CriticalSection(func() { fetch = r.Claim(texts[worker]) })
			ended = ended || fetch == nil
		}
		number := first + len(outcomes)
		if fetch != nil {
			outcomes = append(outcomes, o)
		}
		mu.Unlock()
		if fetch == nil {
			return false
		}
		texts[worker], o.err = fetch()
		if o.err == nil && r.ctx != nil {
			o.err = r.ctx.Err()
		}
		if o.err == nil {
			o.result, o.lines, o.err = parse(worker, number, texts[worker])
		}
		mu.Lock()
		defer mu.Unlock()
		r.failed = r.failed || o.err != nil
		return true
	})
	results = make([]T, len(outcomes))
	for i, o := range outcomes {
		results[i] = o.result
		r.Line += o.lines
		if o.err != nil {
			return nil, true, r.withLineNumber(o.err)
		}
	}
	return results, ended || r.failed, nil
}

// withLineNumber turns a SyntaxError into a LineError at the first line that has not been consumed. It returns other errors as they
// are.
func (r *LineReader) withLineNumber(err error) error {
	if _, syntax := errors.AsType[SyntaxError](err); syntax {
		return &LineError{Line: r.Line + 1, Cause: err.Error()}
	}
	return err
}
