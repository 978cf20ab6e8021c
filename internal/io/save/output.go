// Package save writes files so that they appear whole or not at all, and locks folders against other
// jobs. It knows bytes and names, and nothing of what the files hold.
package save

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/setting"
)

// compressionWindow is about the size of a piece, beyond which a compressor has nothing to look back at.
const compressionWindow = 1 << 20

// partialSuffix ends the names of files that are still being written.
const partialSuffix = ".partial"

// Output is a file that appears under its name whole or not at all: it is written under another, synced, and renamed.
type Output struct {
	path string
	// destination is the name that file is to get. It is "" for a stream, which is written as it is.
	destination string
	file        *os.File
	writer      io.Writer
	// compressor is nil for plain output. Each piece becomes a stream of its own, which
	// all three formats read as one, so that pieces can be compressed side by side.
	compressor func(io.Writer) (io.WriteCloser, error)
	// Progress, if not nil, receives the fraction of the pieces that are written.
	Progress func(float64)
}

// IsPartial reports whether a name is that of a file that is being written, or that a killed job left.
func IsPartial(name string) bool {
	return strings.HasPrefix(name, ".") && strings.HasSuffix(name, partialSuffix)
}

// Path is the name that the output will have.
func (o *Output) Path() string { return o.path }

// File is the open file behind the output, for a writer that maps it. It is nil for standard output.
func (o *Output) File() *os.File { return o.file }

// AlsoTo sends a copy of all that is written from now on to w, such as a checksum.
func (o *Output) AlsoTo(w io.Writer) { o.writer = io.MultiWriter(o.writer, w) }

// unfinished holds the temporary files of this process, for a signal to remove.
var unfinished sync.Map

// RemoveUnfinished deletes the temporary files of all outputs. It is for a process that is about to end.
func RemoveUnfinished() {
	for path := range unfinished.Range {
		if name, ok := path.(string); ok {
			_ = os.Remove(name)
		}
	}
}

// CheckNew refuses a path that is taken, unless it may be replaced.
func CheckNew(path string, replace bool) error {
	info, err := os.Stat(path)
	switch {
	case path == stream.Stdio || err != nil:
		return nil
	case info.IsDir():
		return fmt.Errorf("%s is a folder; name a file to write", path)
	case !IsStream(path) && !replace:
		return fmt.Errorf("%s exists; pass %s to replace it, or choose another name", path, setting.Force)
	}
	return nil
}

// Create begins a file that the user has named. A symbolic link stays, and its target is replaced.
// Stdio means stdout, and a pipe, a device or an open file is written as it is.
func Create(path string, stdout io.Writer) (*Output, error) {
	o := &Output{path: path, writer: stdout}
	t, err := targetOf(path)
	switch {
	case err != nil || path == stream.Stdio:
	case t.isStream():
		o.file, err = t.open()
		o.writer = o.file
	default:
		err = o.beginFile(t.path)
	}
	return o, o.wrap(err)
}

// CreateOwn begins one of a result's files. A link under its name is replaced, since it may lead into another result.
func CreateOwn(path string) (*Output, error) {
	o := &Output{path: path}
	return o, o.wrap(o.beginFile(path))
}

func (o *Output) beginFile(destination string) (err error) {
	folder, name := filepath.Split(destination)
	temporary := fmt.Sprintf("%s.%s.%d%s", folder, name, os.Getpid(), partialSuffix)
	unfinished.Store(temporary, nil)
	o.destination = destination
	o.file, err = os.OpenFile(temporary, os.O_RDWR|os.O_CREATE|os.O_TRUNC, 0o666)
	o.writer = o.file
	return err
}

// CreateCompressed is Create for a file that is compressed if its name says so.
func CreateCompressed(path string, stdout io.Writer) (*Output, error) {
	o, err := Create(path, stdout)
	switch _, suffix := stream.SplitCompression(o.path); suffix {
	case ".gz":
		o.compressor = func(w io.Writer) (io.WriteCloser, error) { return gzip.NewWriter(w), nil }
	case ".zst":
		o.compressor = func(w io.Writer) (io.WriteCloser, error) {
			return zstd.NewWriter(w, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(compressionWindow))
		}
	case ".xz":
		o.compressor = func(w io.Writer) (io.WriteCloser, error) {
			return xz.WriterConfig{DictCap: compressionWindow}.NewWriter(w)
		}
	}
	return o, err
}

func (o *Output) wrap(err error) error { return WriteError(o.path, err) }

// WriteError says which file could not be written, and what to do if the disk is full. It returns nil for nil.
func WriteError(path string, err error) error {
	if err == nil {
		return nil
	}
	err = stream.PlainError(err)
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
		err = fmt.Errorf("%w; free some room or write elsewhere", err)
	}
	if path == stream.Stdio {
		return fmt.Errorf("cannot write to standard output: %w", err)
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

func (o *Output) compressed(data []byte) ([]byte, error) {
	if o.compressor == nil || len(data) == 0 {
		return data, nil
	}
	var packed bytes.Buffer
	w, err := o.compressor(&packed)
	if err != nil {
		return nil, err
	}
	_, err = w.Write(data)
	err = errors.Join(err, w.Close())
	return packed.Bytes(), err
}

// Write implements io.Writer.
func (o *Output) Write(data []byte) (int, error) {
	packed, err := o.compressed(data)
	if err == nil {
		_, err = o.writer.Write(packed)
	}
	return len(data), o.wrap(err)
}

// Seal makes the data durable under the temporary name.
func (o *Output) Seal() error {
	if o.file == nil {
		return nil
	}
	var err error
	if o.destination != "" {
		err = o.file.Sync()
	}
	if closeErr := o.file.Close(); err == nil {
		err = closeErr
	}
	return o.wrap(err)
}

// Publish gives sealed data its name.
func (o *Output) Publish() error {
	if o.destination == "" {
		return nil
	}
	return o.wrap(os.Rename(o.file.Name(), o.destination))
}

// CommitAll seals all the outputs, and only then publishes them, in order.
func CommitAll(outputs ...*Output) error {
	for _, step := range []func(*Output) error{(*Output).Seal, (*Output).Publish} {
		for _, o := range outputs {
			if err := step(o); err != nil {
				return err
			}
		}
	}
	SyncFolder(filepath.Dir(outputs[len(outputs)-1].destination))
	return nil
}

// Discard removes what has not been published. It is safe after Publish, and meant to be deferred.
func (o *Output) Discard() {
	if o.file != nil && o.destination != "" {
		_ = o.file.Close()
		_ = os.Remove(o.file.Name())
		unfinished.Delete(o.file.Name())
	}
}

// SyncFolder makes renames durable, on the file systems that can.
func SyncFolder(path string) {
	if folder, err := os.Open(path); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
}

// WriteFiles saves small files, and then commits other outputs. None appears until all are whole.
func WriteFiles(paths []string, contents [][]byte, others ...*Output) error {
	var outputs []*Output
	for i, path := range paths {
		o, err := Create(path, nil)
		if err != nil {
			return err
		}
		defer o.Discard()
		if _, err := o.Write(contents[i]); err != nil {
			return err
		}
		outputs = append(outputs, o)
	}
	return CommitAll(append(outputs, others...)...)
}

// RemoveIfThere removes a file, if there is one.
func RemoveIfThere(path string) error {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot remove %s: %w", path, stream.PlainError(err))
	}
	return nil
}
