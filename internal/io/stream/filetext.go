package stream

import (
	"bytes"
	"io"
	"slices"
)

// probeBytes is how much is read at first in search of the start of a line.
const probeBytes = 1024

// fileText cuts the text [start, end) of a file into stretches of ChunkBytes. A chunk has the lines that end in one of them.
// So a claim reads nothing, and no thread waits while another waits for the disk.
type fileText struct {
	file                io.ReaderAt
	start, claimed, end int
	longest             int
}

func (f *fileText) claim(buffer []byte) (fetch func() ([]byte, error)) {
	if f.claimed >= f.end {
		return nil
	}
	lo, hi := f.claimed, min(f.end, f.claimed+ChunkBytes)
	f.claimed = hi
	return func() ([]byte, error) { return f.linesEndingIn(buffer, lo, hi) }
}

// linesEndingIn reads those of [lo, hi) into buffer's memory. Only the first can be too long, so an error has its number.
// The reads go forward, or the system would stop reading ahead.
func (f *fileText) linesEndingIn(buffer []byte, lo, hi int) ([]byte, error) {
	first, err := f.startOfLine(lo)
	if err != nil {
		return nil, err
	}
	size := min(f.end, hi+1) - first
	// The room to spare is for the start of a line, so that the next chunk fits too.
	text := slices.Grow(buffer[:0], max(size, ChunkBytes+probeBytes)+ChunkSlack+1)[:size]
	if err := f.read(text, first); err != nil {
		return nil, err
	}
	if hi < f.end {
		text = text[:afterLastLineEnd(text)]
	}
	return withLastLineEnded(text), nil
}

// startOfLine returns that of the line that has a byte.
func (f *fileText) startOfLine(at int) (int, error) {
	lo := max(f.start, at-f.longest-1)
	for hi, size := at, probeBytes; hi > lo; size = min(4*size, ChunkBytes) {
		from := max(lo, hi-size)
		probe := make([]byte, hi+1-from)
		if err := f.read(probe, from); err != nil {
			return 0, err
		}
		if after := afterLastLineEnd(probe); after > 0 {
			return from + after, nil
		}
		hi = from
	}
	if at-lo > f.longest {
		return 0, LongLine(f.longest)
	}
	return lo, nil
}

func (f *fileText) read(dst []byte, from int) error {
	return ReadFull(io.NewSectionReader(f.file, int64(from), int64(len(dst))), dst)
}

// afterLastLineEnd returns 0 if there is none. The last byte of text only tells whether a CR before it is half of a CRLF.
func afterLastLineEnd(text []byte) int {
	before, halved := bytes.CutSuffix(text, []byte("\r\n"))
	if !halved {
		before = text[:len(text)-1]
	}
	return bytes.LastIndexAny(before, "\r\n") + 1
}
