// Package stream reads a file or standard input as bytes or as lines. It decompresses the data, converts text encodings, and divides
// text into chunks of whole lines that threads parse in parallel. It only reads, and knows nothing of tensors.
package stream

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"sync/atomic"
)

// Stream is an open input that yields the decompressed data.
type Stream struct {
	*bufio.Reader
	Name string
	// File is set if the input is a regular file that is not compressed, and so can be read at any offset.
	File *os.File
	// Size is the size on disk of a regular file, and 0 for any other input. consumed counts the bytes that have been read from the
	// input, before decompression.
	Size     int
	consumed *atomic.Int64
	// threads is the number of segments of a compressed file that are decoded ahead, in parallel.
	threads *atomic.Int32
	closers []func()
	// Context, unless it is nil, ends the parsing of text between two chunks when it is cancelled.
	Context context.Context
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

// Open opens a file, or stdin for Stdio. It tells compression from the content, never from the name.
func Open(path string, stdin io.Reader) (*Stream, error) {
	s := &Stream{Name: Describe(path), consumed: new(atomic.Int64), threads: new(atomic.Int32)}
	source := stdin
	if path != Stdio {
		file, err := os.Open(path)
		if err != nil {
			return nil, fmt.Errorf("cannot read %s: %w", path, PlainError(err))
		}
		source = file
		s.closers = append(s.closers, func() { _ = file.Close() })
		if info, err := file.Stat(); err == nil && info.IsDir() {
			s.Close()
			return nil, folderError(path)
		} else if err == nil && info.Mode().IsRegular() {
			s.File = file
			s.Size = int(info.Size())
		}
	}
	s.Reader = bufio.NewReaderSize(countingReader{source, s.consumed}, 64<<10)
	// A download is sometimes compressed twice.
	for range 2 {
		if err := s.decompress(); err != nil {
			s.Close()
			return nil, s.Wrap(err)
		}
	}
	return s, nil
}

// UseThreads sets the number of threads that decompress the rest of the stream.
func (s *Stream) UseThreads(threads int) { s.threads.Store(int32(threads)) }

// StartsWith reports whether the data begins with magic.
func (s *Stream) StartsWith(magic string) bool {
	head, _ := s.Peek(len(magic))
	return string(head) == magic
}

// Seekable makes sure that s.File is set. For a pipe or compressed data, it copies the data to a temporary file in the folder
// scratch.
func (s *Stream) Seekable(scratch string) error {
	if s.File != nil {
		return nil
	}
	file, err := ScratchFile(scratch)
	if err != nil {
		return err
	}
	s.closers = append(s.closers, func() { _ = file.Close() })
	size, err := io.Copy(file, s.Reader)
	s.File = file
	s.Size = int(size)
	return err
}

// Rest returns the part of s.File that has not been read yet, or nil if s.File is not set.
func (s *Stream) Rest() *io.SectionReader {
	if s.File == nil {
		return nil
	}
	return io.NewSectionReader(s.File, int64(s.position()), int64(s.Size-s.position()))
}

// position returns the offset in s.File of the next byte to be read.
func (s *Stream) position() int { return int(s.consumed.Load()) - s.Buffered() }

// Fraction is how much of the input has been read, or 0 if its size is not known.
func (s *Stream) Fraction() float64 {
	if s.Size == 0 {
		return 0
	}
	return min(1, float64(s.consumed.Load())/float64(s.Size))
}

// Close releases the input.
func (s *Stream) Close() {
	for _, closer := range s.closers {
		closer()
	}
	s.closers = nil
}
