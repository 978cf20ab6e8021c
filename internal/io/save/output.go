// Package save writes files atomically, so that each appears whole or not at all, and locks folders against other jobs. It knows
// nothing of what the files hold.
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

// compressionWindow is the history window of the zstd and xz compressors. Each piece of a file is compressed separately and has
// about this size, so a larger window would gain nothing.
const compressionWindow = 1 << 20

// partialSuffix ends the names of files that are still being written.
const partialSuffix = ".partial"

// Output is a file that appears under its name whole or not at all. It is written under a temporary name, synced, and renamed.
type Output struct {
	path string
	// destination is the path to which file will be renamed. It is "" for a pipe, a device or standard output, which is written
	// directly.
	destination string
	file        *os.File
	writer      io.Writer
	// compressor is nil for uncompressed output. Each piece is compressed as an independent member, so that pieces can be compressed
	// in parallel. Readers of gzip, zstd and xz all join such members.
	compressor func(io.Writer) (io.WriteCloser, error)
	// isResult says that the file is a result, which is not about to be read. It then goes through the same few pages of the cache,
	// which is faster, and does not push a mapped tensor out of the cache.
	isResult bool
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

// Tee sends a copy of all further output to w, which may for example compute a checksum.
func (o *Output) Tee(w io.Writer) { o.writer = io.MultiWriter(o.writer, w) }

// unfinished holds the paths of this process's temporary files, so that a signal handler can remove them.
var unfinished sync.Map

// RemoveUnfinished deletes the temporary files of all outputs. It is for a process that is about to end.
func RemoveUnfinished() {
	for path := range unfinished.Range {
		if name, ok := path.(string); ok {
			_ = os.Remove(name)
		}
	}
}

// CheckNew returns an error if path is a folder, or if it is an existing file and replace is false.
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

// Create starts an output file that the user has named. If path is a symbolic link, the link stays and its target is replaced. The
// path stream.Stdio means stdout. A pipe, a device or an open descriptor is written directly, and so not atomically.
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

// CreateOwn starts an output file whose name tensorcp has chosen, such as a file of a result folder. If path is a symbolic link, the
// link itself is replaced, since its target may belong to another result.
func CreateOwn(path string) (*Output, error) {
	o := &Output{path: path, isResult: true}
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

// CreateCompressed is like Create, but compresses the output if path ends in .gz, .zst or .xz.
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

// Seal syncs and closes the file, which keeps its temporary name.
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

// Publish renames a sealed file to its final name.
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

// Discard removes the temporary file. It does no harm after Publish, and is meant to be deferred.
func (o *Output) Discard() {
	if o.file != nil && o.destination != "" {
		_ = o.file.Close()
		_ = os.Remove(o.file.Name())
		unfinished.Delete(o.file.Name())
	}
}

// SyncFolder syncs a folder, which makes the renames in it durable on the file systems that support this.
func SyncFolder(path string) {
	if folder, err := os.Open(path); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
}

// WriteFiles writes small files with the given contents, and commits them together with the other outputs, which are published last.
// No file appears until all of them have been written.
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
