package stream

import (
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
)

// byteSource is a reader with one byte of lookahead, which lets a decoder stop exactly at the end of a member.
type byteSource interface {
	io.Reader
	io.ByteScanner
}

// gzipMembers reads the members of a gzip file in turn, and skips the zero bytes with which tape drives and dd pad a file.
type gzipMembers struct {
	member *gzip.Reader
	source byteSource
}

func openGzip(source byteSource, _ bool) (io.ReadCloser, error) {
	first, err := gzip.NewReader(source)
	if err != nil {
		return nil, err
	}
	first.Multistream(false)
	return io.NopCloser(gzipMembers{first, source}), nil
}

func (r gzipMembers) Read(p []byte) (int, error) {
	n, err := r.member.Read(p)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	for next := byte(0); next == 0; {
		next, err = r.source.ReadByte()
		if err != nil {
			return n, err
		}
	}
	if err := r.source.UnreadByte(); err != nil {
		return n, err
	}
	err = r.member.Reset(r.source)
	r.member.Multistream(false)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}
