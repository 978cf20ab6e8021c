package stream

import (
	"bytes"
	"io"
	"slices"
)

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
	return func() ([]byte, error) {
		first, end, err := f.linesEndingIn(lo, hi)
		if err != nil {
			return nil, err
		}
		// The room to spare is for lines from the stretch before, so that the next chunk fits too.
		text := slices.Grow(buffer[:0], max(end-first, ChunkBytes+probeBytes)+ChunkSlack+1)[:end-first]
		if err := f.read(text, first); err != nil {
			return nil, err
		}
		return withLastLineEnded(text), nil
	}
}

func (f *fileText) read(dst []byte, from int) error {
	return ReadFull(io.NewSectionReader(f.file, int64(from), int64(len(dst))), dst)
}

// linesEndingIn returns where those of [lo, hi) lie. Only the first can be too long, so an error has its number.
func (f *fileText) linesEndingIn(lo, hi int) (first, end int, err error) {
	end = hi
	if hi < f.end {
		end, err = f.lastLineStart(lo, hi)
	}
	if err != nil || end == lo {
		return lo, lo, err
	}
	first, err = f.lastLineStart(max(f.start, lo-f.longest-1), lo)
	if err == nil && lo-first > f.longest {
		err = LongLine(f.longest)
	}
	return first, end, err
}

// probeBytes is how much is read at first in search of a line end.
const probeBytes = 1024

// lastLineStart returns the place after the last line end in [lo, hi), or lo if there is none. Some text must follow hi.
func (f *fileText) lastLineStart(lo, hi int) (int, error) {
	for size := probeBytes; hi > lo; size = min(4*size, ChunkBytes) {
		from := max(lo, hi-size)
		probe := make([]byte, hi-from+1)
		if err := f.read(probe, from); err != nil {
			return 0, err
		}
		// The byte at hi only tells whether a CR before it is half of a CRLF.
		probe, halved := bytes.CutSuffix(probe, []byte("\r\n"))
		if !halved {
			probe = probe[:hi-from]
		}
		if at := bytes.LastIndexAny(probe, "\r\n"); at >= 0 {
			return from + at + 1, nil
		}
		hi = from
	}
	return lo, nil
}
