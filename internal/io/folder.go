package io

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
)

// The files of a result folder, beside the model's.
const (
	RecordFile = "run.json"
	TraceFile  = "trace.csv"

	lockFile = ".lock"
	// savingFile is there while the files of one result are swapped for those of another.
	savingFile = ".saving"
	// earlierTrace is the trace of a result that is being replaced, until it has been.
	earlierTrace = ".trace.csv.earlier"
)

var resultFile = regexp.MustCompile(`^((mode([1-9]|1[0-6])|lambda)\.(txt|npy|mat)|core\.(tns|npy)|model\.ktensor)$`)

func isResultFile(name string) bool { return resultFile.MatchString(name) }

// Folder is a result folder that this process alone may write.
type Folder struct {
	Path    string
	created bool
	lock    *os.File
	trace   *os.File
	saved   bool
}

// ClaimFolder makes or takes the named folder. One that has files is refused unless reuse is set.
func ClaimFolder(path string, reuse bool) (*Folder, error) {
	f := &Folder{Path: path}
	info, err := os.Stat(path)
	if err == nil && !info.IsDir() {
		return nil, fmt.Errorf("%s is a file, not a folder; choose another --out", path)
	}
	if f.created = err != nil; f.created {
		if err := os.MkdirAll(path, 0o777); err != nil {
			return nil, fmt.Errorf("cannot make the folder %s: %w", path, stream.PlainError(err))
		}
	}
	if err := f.takeLock(); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		err = fmt.Errorf("cannot read the folder %s: %w", path, stream.PlainError(err))
	} else if !reuse && slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() != lockFile }) {
		err = fmt.Errorf("%s is not empty; pass --force to replace the result in it, --resume to go on with it, or another --out", path)
	}
	if err != nil {
		f.unlock()
		return nil, err
	}
	// What a killed job left half-written is of no use, and the lock shows that no job is writing it.
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, ".") && strings.HasSuffix(name, partialSuffix) {
			_ = os.Remove(f.File(name))
		}
	}
	f.restoreTrace()
	return f, nil
}

// ClaimNumbered makes a new folder of that name, with a number after it if it is taken.
func ClaimNumbered(name string) (*Folder, error) {
	for n, path := 1, name; ; n, path = n+1, fmt.Sprintf("%s-%d", name, n+1) {
		if err := os.Mkdir(path, 0o777); errors.Is(err, fs.ErrExist) {
			continue
		} else if err != nil {
			return nil, fmt.Errorf("cannot make the folder %s: %w; choose one with --out", path, stream.PlainError(err))
		}
		f := &Folder{Path: path, created: true}
		return f, f.takeLock()
	}
}

// takeLock takes a lock that the kernel gives up when the process ends, however it ends.
func (f *Folder) takeLock() (err error) {
	for {
		if f.lock, err = os.OpenFile(f.File(lockFile), os.O_RDWR|os.O_CREATE, 0o666); err != nil {
			return fmt.Errorf("cannot write in the folder %s: %w", f.Path, stream.PlainError(err))
		}
		// Other errors come from file systems without locks, where a run is still better than none.
		if err := unix.Flock(int(f.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
			_ = f.lock.Close()
			return fmt.Errorf("another job is writing to %s; wait for it, or choose another --out", f.Path)
		}
		// The last holder may have removed the file between our open and our lock.
		held, _ := f.lock.Stat()
		if named, err := os.Stat(f.File(lockFile)); err == nil && os.SameFile(held, named) {
			return nil
		}
		_ = f.lock.Close()
	}
}

func (f *Folder) unlock() {
	_ = os.Remove(f.File(lockFile))
	_ = f.lock.Close()
}

// File returns the path of a file in the folder.
func (f *Folder) File(name string) string { return filepath.Join(f.Path, name) }

// Close gives the folder up. If nothing was saved, it leaves it as it was found, but for a checkpoint.
func (f *Folder) Close() {
	if f.trace != nil {
		_ = f.trace.Close()
		if !f.saved && !stream.IsRegular(f.File(checkpointFile)) {
			_ = os.Remove(f.File(TraceFile))
		}
	}
	f.restoreTrace()
	f.unlock()
	if f.created {
		_ = os.Remove(f.Path) // fails, as it should, unless the folder is empty
	}
}

func (f *Folder) restoreTrace() {
	if stream.IsRegular(f.File(RecordFile)) {
		_ = os.Rename(f.File(earlierTrace), f.File(TraceFile))
	}
}

// BeginTrace starts trace.csv anew with the given text. An earlier result's trace is kept aside until that result is replaced.
func (f *Folder) BeginTrace(text string) (err error) {
	if f.trace != nil {
		_ = f.trace.Close()
	} else if stream.IsRegular(f.File(RecordFile)) {
		_ = os.Rename(f.File(TraceFile), f.File(earlierTrace))
	}
	if err := WriteFiles([]string{f.File(TraceFile)}, [][]byte{[]byte(text)}); err != nil {
		return err
	}
	f.trace, err = os.OpenFile(f.File(TraceFile), os.O_WRONLY|os.O_APPEND, 0)
	return (&Output{path: f.File(TraceFile)}).wrap(err)
}

// AppendTrace adds a row in one write, so that a reader never sees part of one.
func (f *Folder) AppendTrace(row string) error {
	_, err := f.trace.WriteString(row)
	return (&Output{path: f.File(TraceFile)}).wrap(err)
}

// Save stores a model and its trace, and last the record, which is made once the rest is on
// disk. Until every file is whole, an earlier result in the folder stays as it is. Without a
// trace and a record it stores the bare model. progress receives the fraction done.
func (f *Folder) Save(p *par.Pool, m model.Model, format ModelFormat, trace string, record func() []byte, progress func(float64)) error {
	text := func(name string, content func() []byte) modelFile {
		return modelFile{name, func(out *Output) error {
			_, err := out.Write(content())
			return err
		}}
	}
	files := modelFiles(p, m, format)
	if record != nil {
		files = append(files, text(TraceFile, func() []byte { return []byte(trace) }), text(RecordFile, record))
	}
	var outputs []*Output
	for i, file := range files {
		out, err := Create(f.File(file.name), nil)
		if err != nil {
			return err
		}
		defer out.Discard()
		out.Progress = func(done float64) { progress((float64(i) + done) / float64(len(files))) }
		if err := file.write(out); err != nil {
			return err
		}
		if err := out.Seal(); err != nil {
			return err
		}
		outputs = append(outputs, out)
	}
	return f.swapIn(outputs)
}

func (f *Folder) swapIn(outputs []*Output) error {
	if err := os.WriteFile(f.File(savingFile), nil, 0o666); err != nil {
		return (&Output{path: f.Path}).wrap(err)
	}
	entries, _ := os.ReadDir(f.Path)
	stale := []string{RecordFile, earlierTrace}
	for _, entry := range entries {
		if isResultFile(entry.Name()) {
			stale = append(stale, entry.Name())
		}
	}
	for _, name := range stale {
		if err := removeIfThere(f.File(name)); err != nil {
			return err
		}
	}
	for i, out := range outputs {
		if i == len(outputs)-1 {
			syncFolder(f.Path)
		}
		if err := out.Publish(); err != nil {
			return err
		}
	}
	f.saved = true
	err := removeIfThere(f.File(savingFile))
	syncFolder(f.Path)
	return err
}
