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
	// A piece has whole members of about pieceBytes. Where none ends within longestPiece, the file is taken to have no more.
	pieceBytes, longestPiece = 256 << 10, 8 << 20
	// largestDecoded bounds the memory that a piece may take.
	largestDecoded = 64 << 20
)

// memberReader decodes the independent members of a compressed file side by side.
//
// It cuts the file where the magic stands, which may also be by chance. But a piece that begins at a member and decodes
// to its end without a fault ends at one too. From the first piece that does not, one decoder takes the rest of the file.
type memberReader struct {
	codec
	source  io.Reader
	threads *atomic.Int32

	// uncut has been read from source, which has then given sourceErr.
	uncut     []byte
	sourceErr error
	pieces    []*piece
	// decoded is what is left of the piece that is being read. spare is the one before, whose memory can be used again.
	decoded        []byte
	reading, spare *piece
	// rest, once it is set, yields all that is left.
	rest *readAhead
}

type piece struct {
	raw   []byte
	text  bytes.Buffer
	whole chan bool
}

func (r *memberReader) Read(p []byte) (int, error) {
	for len(r.decoded) == 0 && r.rest == nil {
		r.cutAhead()
		if len(r.pieces) == 0 && len(r.uncut) == 0 && r.sourceErr != nil {
			return 0, r.sourceErr
		}
		if len(r.pieces) == 0 || !<-r.pieces[0].whole {
			r.decodeRest()
			break
		}
		r.spare, r.reading = r.reading, r.pieces[0]
		r.decoded = r.reading.text.Bytes()
		r.pieces = slices.Delete(r.pieces, 0, 1)
	}
	if r.rest != nil {
		return r.rest.Read(p)
	}
	n := copy(p, r.decoded)
	r.decoded = r.decoded[n:]
	return n, nil
}

// cutAhead keeps a piece under way for each thread, beside the one that is about to be read.
func (r *memberReader) cutAhead() {
	for more := true; more && len(r.pieces) <= int(r.threads.Load()); {
		more = r.cut()
	}
}

// cut starts on one more piece, if there is one.
func (r *memberReader) cut() bool {
	end := -1
	for end <= 0 && r.sourceErr == nil && len(r.uncut) < longestPiece {
		searched := max(0, len(r.uncut)-len(r.magic))
		more := bytes.NewBuffer(r.uncut)
		_, r.sourceErr = io.CopyN(more, r.source, pieceBytes)
		r.uncut = more.Bytes()
		if found := bytes.LastIndex(r.uncut[searched:], []byte(r.magic)); found >= 0 {
			end = searched + found
		}
	}
	if errors.Is(r.sourceErr, io.EOF) && len(r.uncut) <= 2*pieceBytes {
		end = len(r.uncut)
	}
	if end <= 0 {
		return false
	}
	next := cmp.Or(r.spare, &piece{whole: make(chan bool, 1)})
	r.spare = nil
	next.raw, r.uncut = r.uncut[:end], append(next.raw[:0], r.uncut[end:]...)
	r.pieces = append(r.pieces, next)
	go func() { next.whole <- next.decode(r.codec) }()
	return true
}

func (p *piece) decode(format codec) (whole bool) {
	decoder, err := format.open(bytes.NewReader(p.raw), false)
	if err != nil {
		return false
	}
	defer func() { _ = decoder.Close() }()
	p.text.Reset()
	n, err := p.text.ReadFrom(io.LimitReader(decoder, largestDecoded))
	return err == nil && n < largestDecoded
}

func (r *memberReader) decodeRest() {
	var parts []io.Reader
	for _, unused := range r.pieces {
		parts = append(parts, bytes.NewReader(unused.raw))
	}
	parts = append(parts, bytes.NewReader(r.uncut), r.source)
	if r.sourceErr != nil {
		parts[len(parts)-1] = failing{r.sourceErr}
	}
	r.pieces = nil
	r.uncut = nil
	r.rest = startReadAhead(func() (io.ReadCloser, error) {
		return r.open(bufio.NewReaderSize(io.MultiReader(parts...), 64<<10), true)
	})
}

func (r *memberReader) close() {
	if r.rest != nil {
		r.rest.stop()
	}
}

// failing gives again the error that a reader has ended with.
type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }
