package stream

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"slices"
	"sync/atomic"
)

const (
	// A segment holds whole members, and about segmentBytes of compressed data. If no member ends within maxSegmentBytes, the rest
	// of the file is decoded serially.
	segmentBytes, maxSegmentBytes = 256 << 10, 8 << 20
	// maxDecodedBytes limits the size of a decoded segment. A larger segment is left to the serial decoder.
	maxDecodedBytes = 64 << 20
)

// memberReader decodes the independent members of a compressed file in parallel.
//
// It splits the file into segments where the codec's magic bytes occur. Those bytes may also occur by chance within a member. But if
// a segment starts at the start of a member and decodes to its end without an error, then it also ends at the end of a member. From
// the first segment that fails to decode, a single decoder reads the rest of the file.
type memberReader struct {
	codec
	source  io.Reader
	threads *atomic.Int32

	// pending is compressed data that has been read from source but is not yet in a segment. sourceErr is the error, or io.EOF, with
	// which source has ended. segments is the queue of segments that are being decoded.
	pending   []byte
	sourceErr error
	segments  []*segment
	// reading is the current segment, and decoded is its unread text. spare is the previous segment, whose memory can be reused.
	decoded        []byte
	reading, spare *segment
	// rest, once it is set, is the serial decoder that yields all the remaining text.
	rest *readAhead
}

type segment struct {
	raw       []byte
	text      bytes.Buffer
	succeeded chan bool
}

func (r *memberReader) Read(p []byte) (int, error) {
	for len(r.decoded) == 0 && r.rest == nil {
		r.prefetch()
		if len(r.segments) == 0 && len(r.pending) == 0 && r.sourceErr != nil {
			return 0, r.sourceErr
		}
		if len(r.segments) == 0 || !<-r.segments[0].succeeded {
			r.decodeSerially()
			break
		}
		r.spare, r.reading = r.reading, r.segments[0]
		r.decoded = r.reading.text.Bytes()
		r.segments = slices.Delete(r.segments, 0, 1)
	}
	if r.rest != nil {
		return r.rest.Read(p)
	}
	n := copy(p, r.decoded)
	r.decoded = r.decoded[n:]
	return n, nil
}

// prefetch starts segments until one is being decoded for each thread, in addition to the segment that will be read next.
func (r *memberReader) prefetch() {
	for more := true; more && len(r.segments) <= int(r.threads.Load()); {
		more = r.startSegment()
	}
}

// startSegment splits the next segment off the input, and starts to decode it. It returns false if it finds no end for a segment.
func (r *memberReader) startSegment() bool {
	end := -1
	for end <= 0 && r.sourceErr == nil && len(r.pending) < maxSegmentBytes {
		searched := max(0, len(r.pending)-len(r.magic))
		more := bytes.NewBuffer(r.pending)
		_, r.sourceErr = io.CopyN(more, r.source, segmentBytes)
		r.pending = more.Bytes()
		if found := bytes.LastIndex(r.pending[searched:], []byte(r.magic)); found >= 0 {
			end = searched + found
		}
	}
	if errors.Is(r.sourceErr, io.EOF) && len(r.pending) <= 2*segmentBytes {
		end = len(r.pending)
	}
	if end <= 0 {
		return false
	}
	next := cmp.Or(r.spare, &segment{succeeded: make(chan bool, 1)})
	r.spare = nil
	next.raw, r.pending = r.pending[:end], append(next.raw[:0], r.pending[end:]...)
	r.segments = append(r.segments, next)
	go func() { next.succeeded <- next.decode(r.codec) }()
	return true
}

func (p *segment) decode(format codec) (succeeded bool) {
	decoder, err := format.open(bytes.NewReader(p.raw), false)
	if err != nil {
		return false
	}
	defer func() { _ = decoder.Close() }()
	p.text.Reset()
	n, err := p.text.ReadFrom(io.LimitReader(decoder, maxDecodedBytes))
	return err == nil && n < maxDecodedBytes
}

func (r *memberReader) decodeSerially() {
	var parts []io.Reader
	for _, unused := range r.segments {
		parts = append(parts, bytes.NewReader(unused.raw))
	}
	parts = append(parts, bytes.NewReader(r.pending), r.source)
	if r.sourceErr != nil {
		parts[len(parts)-1] = errorReader{r.sourceErr}
	}
	r.segments = nil
	r.pending = nil
	r.rest = startReadAhead(func() (io.ReadCloser, error) {
		return r.open(bufio.NewReaderSize(io.MultiReader(parts...), 64<<10), true)
	})
}

func (r *memberReader) close() {
	if r.rest != nil {
		r.rest.stop()
	}
}

// errorReader is a reader that always returns err.
type errorReader struct{ err error }

func (f errorReader) Read([]byte) (int, error) { return 0, f.err }
