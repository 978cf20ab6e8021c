package stream

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"sync"

	"tensorcp/internal/par"
)

const (
	// MaxLine is the longest line of a sparse file.
	MaxLine = 1 << 20
	// ChunkBytes is how much text a thread parses at once: it stays in L2 with its entries.
	ChunkBytes = 512 << 10
	// ChunkSlack is how far past the end of a chunk the parser may load.
	ChunkSlack = 96
)

// LineReader reads text whose lines end in LF, CRLF or CR: a line at a time for headers, then in chunks of whole lines.
type LineReader struct {
	source io.Reader
	// pending has been read from source but not yet given out. line counts the lines that next has given.
	pending []byte
	Line    int
	eof     bool
	// failed stops the handing out of chunks.
	failed bool
	// Longest is the limit on the length of a line.
	Longest int
	// file, if not nil, holds the rest of the text, so that threads can each read their own chunks.
	file *fileText
}

// Lines returns a reader of the stream's text from here on.
func (s *Stream) Lines() *LineReader { return &LineReader{source: s, Longest: MaxLine} }

// ReadSideBySide tells the reader that the rest of its text lies in the stream's file, if it does.
func (r *LineReader) ReadSideBySide(s *Stream) {
	if s.File != nil && !r.eof {
		start := s.position() - len(r.pending)
		r.file = &fileText{file: s.File, start: start, claimed: start, end: s.Size, longest: r.Longest}
	}
}

// Claim returns how to fetch the next chunk, which may have no lines. Only the call to Claim needs a lock. It is nil at the end.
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

// fill reads up to n more bytes onto text.
func (r *LineReader) fill(text []byte, n int) ([]byte, error) {
	text = slices.Grow(text, n+ChunkSlack+1)
	for end := len(text) + n; len(text) < end && !r.eof; {
		read, err := r.source.Read(text[len(text):end])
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
		if len(line) > r.Longest {
			return nil, r.place(LongLine(r.Longest))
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

// chunk returns the next whole lines in buffer's memory, the last one ended, and with ChunkSlack to spare. It is empty at the end.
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
		if len(text) > r.Longest {
			return nil, LongLine(r.Longest)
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

// EachChunk has all threads parse the rest of the text, and returns what they made of each chunk, in order.
// parse returns how many lines it has passed, which with an error places it. The earliest error is the one returned.
func EachChunk[T any](p *par.Pool, r *LineReader, parse func(worker, number int, text []byte) (T, int, error)) ([]T, error) {
	type outcome struct {
		result T
		lines  int
		err    error
	}
	var mu sync.Mutex
	var outcomes []*outcome
	texts := make([][]byte, p.Threads())
	p.While(func(worker int) bool {
		var fetch func() ([]byte, error)
		o := new(outcome)
		mu.Lock()
		if !r.failed {
			par.InTurn(func() { fetch = r.Claim(texts[worker]) })
		}
		number := len(outcomes)
		outcomes = append(outcomes, o)
		mu.Unlock()
		if fetch == nil {
			return false
		}
		texts[worker], o.err = fetch()
		if o.err == nil {
			o.result, o.lines, o.err = parse(worker, number, texts[worker])
		}
		mu.Lock()
		defer mu.Unlock()
		r.failed = r.failed || o.err != nil
		return true
	})
	results := make([]T, len(outcomes))
	for i, o := range outcomes {
		results[i] = o.result
		r.Line += o.lines
		if o.err != nil {
			return nil, r.place(o.err)
		}
	}
	return results, nil
}

// place gives a fault of the text the number of the line after those read.
func (r *LineReader) place(err error) error {
	if _, syntax := errors.AsType[SyntaxError](err); syntax {
		return &LineError{Line: r.Line + 1, Cause: err.Error()}
	}
	return err
}
