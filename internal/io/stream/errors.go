package stream

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// ErrCutOff says that a file ends before its content does.
var ErrCutOff = errors.New("the file is cut off; copy or download it again")

// ReadFull is io.ReadFull with a message for data that ends early.
func ReadFull(r io.Reader, p []byte) error {
	_, err := io.ReadFull(r, p)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrCutOff
	}
	return err
}

// PlainError drops the operation and the path from a system error, since messages name the file themselves.
func PlainError(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	if linkError, ok := errors.AsType[*os.LinkError](err); ok {
		return linkError.Err
	}
	return err
}

// Wrap prefixes an error with the name of the stream's file. It returns nil for nil.
func (s *Stream) Wrap(err error) error { return InFile(s.Name, err) }

// InFile prefixes an error with the name of a file. It returns nil for nil.
func InFile(name string, err error) error {
	if located, ok := errors.AsType[*LineError](err); ok {
		return fmt.Errorf("%s, %w", name, located)
	}
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", name, PlainError(err))
}

// IsNotExist reports whether an error says that a file or folder does not exist.
func IsNotExist(err error) bool { return errors.Is(err, fs.ErrNotExist) }

// LineError is an error at a known line of a text file.
type LineError struct {
	Line  int
	Cause string
}

func (e *LineError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

// LongLine returns the error for a line that is longer than limit bytes.
func LongLine(limit int) SyntaxError {
	return SyntaxError(fmt.Sprintf("the line is longer than the limit of %d MiB", limit>>20))
}

// SyntaxError is an error in a line whose number is not yet known. EachChunk turns it into a LineError.
type SyntaxError string

func (e SyntaxError) Error() string { return string(e) }

func folderError(path string) error {
	if strings.HasSuffix(filepath.Clean(path), ".parquet") {
		return fmt.Errorf("%s is a folder of Parquet files; to join them, in Python: pandas.read_parquet(path).to_parquet('table.parquet')", path)
	}
	return fmt.Errorf("%s is a folder, not a file", path)
}
