package stream

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// maxWindow limits the history window, in bytes, that the header of a compressed file can make a decoder allocate. It equals zstd's
// default limit.
const maxWindow = 128 << 20

var errWindow = errors.New("the compression window is beyond the limit of 128 MiB; decompress the file into a pipe, and read -")

var errXzFilters = errors.New("the xz file uses a filter beside LZMA2, which is not supported; pipe it through xz -dc, and read -")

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

// Decompressing wraps a decompressor, so that its errors say that data of the named format is damaged or cut off.
func Decompressing(decompressor io.Reader, format string) io.Reader {
	return decompressing{decompressor, format}
}

// MaxInflatedSize returns an upper bound on the size that deflated data of the given length can have after decompression.
func MaxInflatedSize(deflated int) int {
	const highestRatio = 1032
	return highestRatio * (deflated + 1)
}

func (r decompressing) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return n, errWindow
	}
	if err != nil && err != io.EOF { // only a bare io.EOF is a clean end; a wrapped one means that the file is cut off
		err = &damagedError{r.format, err}
	}
	return n, err
}

// codec is a compression format. A compressed file is a sequence of one or more independent members, each of which starts with
// magic.
type codec struct {
	name, magic string
	// open returns a decoder, which the caller must close. alone says that no other decoder runs beside it, so that it may use
	// several threads.
	open func(source byteSource, alone bool) (io.ReadCloser, error)
}

var (
	gzipCodec = codec{"gzip", "\x1f\x8b\x08", openGzip}
	zstdCodec = codec{"zstd", "\x28\xb5\x2f\xfd", func(source byteSource, alone bool) (io.ReadCloser, error) {
		options := []zstd.DOption{zstd.WithDecoderMaxWindow(maxWindow)}
		if !alone {
			options = append(options, zstd.WithDecoderConcurrency(1))
		}
		decoder, err := zstd.NewReader(source, options...)
		if err != nil {
			return nil, err
		}
		return decoder.IOReadCloser(), nil
	}}
	xzCodec = codec{"xz", "\xfd7zXZ\x00", func(source byteSource, _ bool) (io.ReadCloser, error) {
		decoder, err := xz.NewReader(source)
		return io.NopCloser(decoder), err
	}}
)

// bzip2Codec returns the codec for bzip2 streams of one block size. Its magic includes the magic of the first block, because the
// four bytes of the stream header alone would match by chance too often.
func bzip2Codec(blockSize byte) codec {
	return codec{"bzip2", "BZh" + string(blockSize) + "1AY&SY", func(source byteSource, _ bool) (io.ReadCloser, error) {
		return io.NopCloser(bzip2.NewReader(source)), nil
	}}
}

func (s *Stream) decompress() error {
	var format codec
	head, err := s.Peek(6)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		format = gzipCodec
	case bytes.HasPrefix(head, []byte(zstdCodec.magic)), len(head) >= 4 && head[0]&0xf0 == 0x50 && string(head[1:4]) == "\x2a\x4d\x18":
		format = zstdCodec
	case len(head) >= 5 && string(head[:3]) == "BZh" && head[3] >= '1' && head[3] <= '9':
		format = bzip2Codec(head[3])
	case string(head) == xzCodec.magic:
		format = xzCodec
		if s.hasXzFilters() {
			return errXzFilters
		}
		if s.xzDictionary() > maxWindow {
			return errWindow
		}
	default:
		return nil
	}
	reader := &memberReader{codec: format, source: s.Reader, threads: s.threads}
	s.closers = append(s.closers, reader.close)
	s.Reader = bufio.NewReaderSize(decompressing{reader, format.name}, 64<<10)
	s.File = nil
	// Decode the first byte here, so that a bad header is reported when the file is opened.
	if _, err := s.Peek(1); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// hasXzFilters reports whether the first block of an xz file has an intact header that lists more than one filter.
func (s *Stream) hasXzFilters() bool {
	const streamHeader, longestHeader, checksumBytes, filterCountBits = 12, 1024, 4, 3
	head, _ := s.Peek(streamHeader + longestHeader)
	block := head[min(len(head), streamHeader):]
	if len(block) == 0 || block[0] == 0 || len(block) < 4*int(block[0])+checksumBytes {
		return false
	}
	end := 4 * int(block[0])
	return block[1]&filterCountBits != 0 && crc32.ChecksumIEEE(block[:end]) == binary.LittleEndian.Uint32(block[end:])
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
