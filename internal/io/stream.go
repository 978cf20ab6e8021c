// Package io reads and writes tensors, models, labels, result folders and
// checkpoints. A format is told from the content, never from the name.
package io

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Stdio is the name that stands for standard input or output.
const Stdio = "-"

// maxWindow bounds the history that a compressed file's header can make a decoder allocate. It is zstd's own default.
const maxWindow = 128 << 20

var errWindow = errors.New("the compression window is beyond the limit of 128 MiB; decompress the file into a pipe, and read -")

// stream is an input file with any compression taken off.
type stream struct {
	*bufio.Reader
	name string
	// file is set if the input is a regular file that is not compressed, and so can be read at any place.
	file *os.File
	// size is that of a regular file as stored, else 0, and consumed how much of it has been read.
	size     int
	consumed *atomic.Int64
	closers  []func()
}

type countingReader struct {
	io.Reader
	count *atomic.Int64
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count.Add(int64(n))
	return n, err
}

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

// Describe names a file in a message.
func Describe(path string) string {
	if path == Stdio {
		return "standard input"
	}
	return path
}

// plainError drops the operation and the path from a system error, since messages name the file themselves.
func plainError(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	if linkError, ok := errors.AsType[*os.LinkError](err); ok {
		return linkError.Err
	}
	return err
}

func openStream(path string, stdin io.Reader) (*stream, error) {
	s := &stream{name: Describe(path), consumed: new(atomic.Int64)}
	source := stdin
	if path != Stdio {
		file, err := os.Open(path)
		if err != nil {
			return nil, fmt.Errorf("cannot read %s: %w", path, plainError(err))
		}
		source, s.closers = file, append(s.closers, func() { _ = file.Close() })
		if info, err := file.Stat(); err == nil && info.IsDir() {
			s.Close()
			return nil, fmt.Errorf("%s is a folder, not a file", path)
		} else if err == nil && info.Mode().IsRegular() {
			s.file, s.size = file, int(info.Size())
		}
	}
	s.Reader = bufio.NewReaderSize(countingReader{source, s.consumed}, 64<<10)
	// A download is sometimes compressed twice.
	for range 2 {
		if err := s.decompress(); err != nil {
			s.Close()
			return nil, s.wrap(err)
		}
	}
	return s, nil
}

func (s *stream) decompress() (err error) {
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
		if decoder, err = zstd.NewReader(s.Reader, zstd.WithDecoderMaxWindow(maxWindow)); err == nil {
			reader, s.closers = decoder, append(s.closers, decoder.Close)
		}
	case len(head) >= 5 && string(head[:3]) == "BZh" && head[3] >= '1' && head[3] <= '9':
		format, reader, err = "bzip2", bzip2.NewReader(s.Reader), nil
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
	s.Reader, s.file = bufio.NewReaderSize(decompressing{reader, format}, 64<<10), nil
	return nil
}

// xzDictionary returns the dictionary size in the LZMA2 filter of the first block.
func (s *stream) xzDictionary() int {
	const blockFilters = 14
	head, _ := s.Peek(40)
	if _, rest, found := bytes.Cut(head[min(len(head), blockFilters):], []byte("\x21\x01")); found && len(rest) > 0 && rest[0] <= 40 {
		return (2 | int(rest[0])&1) << (rest[0]/2 + 11)
	}
	return 0
}

// startsWith reports whether the data begins with magic.
func (s *stream) startsWith(magic string) bool {
	head, _ := s.Peek(len(magic))
	return string(head) == magic
}

// decodeText drops a byte-order mark, and turns UTF-16 and UTF-32 into UTF-8. It reports whether the text showed its encoding.
func (s *stream) decodeText() bool {
	head, _ := s.Peek(4)
	var from encoding.Encoding
	switch {
	case s.startsWith("\xef\xbb\xbf"):
		_, _ = s.Discard(3)
		return true
	case s.startsWith("\xff\xfe\x00\x00"), s.startsWith("\x00\x00\xfe\xff"):
		from = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case s.startsWith("\xff\xfe"), s.startsWith("\xfe\xff"), len(head) == 4 && head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case len(head) == 4 && head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	if from != nil {
		s.Reader, s.file = bufio.NewReaderSize(from.NewDecoder().Reader(s.Reader), 64<<10), nil
	}
	return from != nil
}

// seekable makes sure that file is set, by copying a pipe or decompressed data to a temporary file.
func (s *stream) seekable(scratch string) error {
	if s.file != nil {
		return nil
	}
	file, err := scratchFile(scratch)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, func() { _ = file.Close() })
	size, err := io.Copy(file, s.Reader)
	s.file, s.size = file, int(size)
	return err
}

// scratchFile returns a file that has no name, so that it goes with the process however that ends.
func scratchFile(folder string) (*os.File, error) {
	file, err := os.CreateTemp(folder, ".tensorcp-*")
	if err != nil {
		return nil, fmt.Errorf("cannot make a temporary file: %w", err)
	}
	return file, os.Remove(file.Name())
}

// fraction is how much of the input has been read, or 0 if its size is not known.
func (s *stream) fraction() float64 {
	if s.size == 0 {
		return 0
	}
	return min(1, float64(s.consumed.Load())/float64(s.size))
}

// wrap says which file an error is about.
func (s *stream) wrap(err error) error {
	if located, ok := errors.AsType[*lineError](err); ok {
		return fmt.Errorf("%s, %w", s.name, located)
	}
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", s.name, plainError(err))
}

// Close releases the input.
func (s *stream) Close() {
	for _, closer := range s.closers {
		closer()
	}
}

// ReadText returns a small text file as UTF-8 with LF line ends, however it was saved.
func ReadText(path string) (string, error) {
	s, err := openStream(path, nil)
	if err != nil {
		return "", err
	}
	defer s.Close()
	s.decodeText()
	data, err := io.ReadAll(s)
	data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	return legacyToUTF8(string(bytes.TrimRight(data, "\x1a"))), s.wrap(err)
}
