package stream

import (
	"bytes"
	"io"
	"slices"
)

// probeBytes is the size of the first read in a backward search for the start of a line.
const probeBytes = 1024

// fileChunker divides bytes [start, end) of a file into chunks that threads read independently. It splits the bytes into ranges of
// ChunkBytes, and a chunk consists of the lines that end within one range. Claiming a chunk therefore reads nothing, and no thread
// holds a lock while it waits for the disk.
type fileChunker struct {
	file                io.ReaderAt
	start, claimed, end int
	maxLength           int
}

func (f *fileChunker) claim(buffer []byte) (fetch func() ([]byte, error)) {
	if f.claimed >= f.end {
		return nil
	}
	lo, hi := f.claimed, min(f.end, f.claimed+ChunkBytes)
	f.claimed = hi
	return func() ([]byte, error) { return f.linesEndingIn(buffer, lo, hi) }
}

// linesEndingIn reads the lines that end within bytes [lo, hi) of the file, reusing the memory of buffer. Only the first of these
// lines can be too long, so an error is about the chunk's first line. The start of that line is found before the rest is read, since
// the operating system stops reading ahead if the reads go backwards.
func (f *fileChunker) linesEndingIn(buffer []byte, lo, hi int) ([]byte, error) {
	first, err := f.startOfLine(lo)
	if err != nil {
		return nil, err
	}
	size := min(f.end, hi+1) - first
	// The spare capacity allows for a line that starts before the range, so that the buffer can be reused for the next chunk.
	text := slices.Grow(buffer[:0], max(size, min(f.end, ChunkBytes+probeBytes))+ChunkSlack+1)[:size]
	if err := f.read(text, first); err != nil {
		return nil, err
	}
	if hi < f.end {
		text = text[:afterLastLineEnd(text)]
	}
	return withLastLineEnded(text), nil
}

// startOfLine returns the offset at which the line that contains the byte at offset at starts.
func (f *fileChunker) startOfLine(at int) (int, error) {
	lo := max(f.start, at-f.maxLength-1)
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
	if at-lo > f.maxLength {
		return 0, LongLine(f.maxLength)
	}
	return lo, nil
}

func (f *fileChunker) read(dst []byte, from int) error {
	return ReadFull(io.NewSectionReader(f.file, int64(from), int64(len(dst))), dst)
}

// afterLastLineEnd returns the offset after the last line end in text, or 0 if there is none. The last byte of text is only
// lookahead, which tells whether a CR before it is the first half of a CRLF.
func afterLastLineEnd(text []byte) int {
	before, halved := bytes.CutSuffix(text, []byte("\r\n"))
	if !halved {
		before = text[:len(text)-1]
	}
	return bytes.LastIndexAny(before, "\r\n") + 1
}
