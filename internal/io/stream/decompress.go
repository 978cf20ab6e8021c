package stream

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// maxWindow bounds the history that a compressed file's header can make a decoder allocate. It is zstd's own default.
const maxWindow = 128 << 20

var errWindow = errors.New("the compression window is beyond the limit of 128 MiB; decompress the file into a pipe, and read -")

// damagedError is a failure of a decompressor. It is never io.EOF, so it cannot pass for the end of the data.
type damagedError struct {
	format string
	cause  error
}

func (e *damagedError) Error() string {
	if errors.Is(e.cause, io.ErrUnexpectedEOF) || errors.Is(e.cause, io.EOF) {
		return fmt.Sprintf("the %s data is cut off; copy or download the file again", e.format)
	}
	return fmt.Sprintf("the %s data is damaged (%v); copy or download the file again", e.format, e.cause)
}

type decompressing struct {
	io.Reader
	format string
}

func (r decompressing) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return n, errWindow
	}
	if err != nil && err != io.EOF { // a wrapped EOF is a cut-off file
		err = &damagedError{r.format, err}
	}
	return n, err
}

func (s *Stream) decompress() (err error) {
	var reader io.Reader
	var format string
	head, err := s.Peek(6)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		format = "gzip"
		reader, err = gzip.NewReader(s.Reader)
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")), len(head) >= 4 && head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18":
		format = "zstd"
		var decoder *zstd.Decoder
		decoder, err = zstd.NewReader(s.Reader, zstd.WithDecoderMaxWindow(maxWindow))
		if err == nil {
			reader = decoder
			s.closers = append(s.closers, decoder.Close)
		}
	case len(head) >= 5 && string(head[:3]) == "BZh" && head[3] >= '1' && head[3] <= '9':
		format = "bzip2"
		reader = bzip2.NewReader(s.Reader)
		err = nil
	case bytes.Equal(head, []byte("\xfd7zXZ\x00")):
		format = "xz"
		if s.xzDictionary() > maxWindow {
			return errWindow
		}
		reader, err = xz.NewReader(s.Reader)
	default:
		return nil
	}
	if err != nil {
		return &damagedError{format, err}
	}
	s.Reader = bufio.NewReaderSize(decompressing{reader, format}, 64<<10)
	s.File = nil
	return nil
}

// xzDictionary returns the dictionary size in the LZMA2 filter of the first block.
func (s *Stream) xzDictionary() int {
	const blockFilters = 14
	head, _ := s.Peek(40)
	if _, rest, found := bytes.Cut(head[min(len(head), blockFilters):], []byte("\x21\x01")); found && len(rest) > 0 && rest[0] <= 40 {
		return (2 | int(rest[0])&1) << (rest[0]/2 + 11)
	}
	return 0
}
