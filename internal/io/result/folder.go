// Package result stores the results of a run: the folder, the model's files in each format, and checkpoints. It treats the record
// (run.json) and the trace (trace.csv) as text, whose content package job defines.
package result

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"syscall"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// The files of a result folder, beside the model's.
const (
	RecordFile  = "run.json"
	TraceFile   = "trace.csv"
	LabelFolder = "labels"

	// savingFile is a marker that exists while the files of an earlier result are being replaced.
	savingFile = ".saving"
	// earlierTrace is the name under which the trace of an earlier result is kept until that result has been replaced.
	earlierTrace = ".trace.csv.earlier"
)

var resultFile = regexp.MustCompile(`^((mode([1-9]|1[0-6])|lambda)\.(txt|npy|mat)|core\.(tns|npy)|mode[23]-rows\.txt|model\.ktensor)$`)

// csvFile matches the names of a model's CSV files. If the result is in another format, files of these names belong to the user.
var csvFile = regexp.MustCompile(`^(mode([1-9]|1[0-6])|lambda)\.csv$`)

func isResultFile(name string) bool { return resultFile.MatchString(name) }

// Folder is a result folder that this process alone may write.
type Folder struct {
	Path    string
	created bool
	lock    *save.Lock
	trace   *os.File
	saved   bool
}

// ClaimFolder creates the named folder if necessary, and locks it. It refuses a folder that already has files, unless reuse is set.
func ClaimFolder(path string, reuse bool) (*Folder, error) {
	f := &Folder{Path: path}
	info, err := os.Stat(path)
	if err == nil && !info.IsDir() {
		return nil, fmt.Errorf("%s is a file, not a folder; choose another %s", path, setting.Out)
	}
	f.created = err != nil
	if f.created {
		if err := os.MkdirAll(path, 0o777); err != nil {
			return nil, fmt.Errorf("cannot make the folder %s: %w", path, stream.PlainError(err))
		}
	}
	f.lock, err = save.LockFolder(path)
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		err = fmt.Errorf("cannot read the folder %s: %w", path, stream.PlainError(err))
	} else if !reuse && slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() != save.LockFile }) {
		err = fmt.Errorf("%s is not empty; pass %s to replace the result in it, %s to go on with it, or another %s",
			path, setting.Force, setting.Resume, setting.Out)
	}
	if err != nil {
		f.lock.Release()
		return nil, err
	}
	// Remove the partial files of a job that was killed. Holding the lock shows that no job is still writing them.
	for _, folder := range []string{path, f.File(LabelFolder)} {
		entries, _ := os.ReadDir(folder)
		for _, entry := range entries {
			if save.IsPartial(entry.Name()) {
				_ = os.Remove(filepath.Join(folder, entry.Name()))
			}
		}
	}
	f.restoreTrace()
	return f, nil
}

// ClaimNumbered creates and locks a new folder. If the name is taken, it tries name-2, name-3 and so on.
func ClaimNumbered(name string) (*Folder, error) {
	for n, path := 1, name; ; n, path = n+1, fmt.Sprintf("%s-%d", name, n+1) {
		if err := os.Mkdir(path, 0o777); errors.Is(err, fs.ErrExist) {
			continue
		} else if err != nil {
			return nil, fmt.Errorf("cannot make the folder %s: %w; choose one with %s", path, stream.PlainError(err), setting.Out)
		}
		lock, err := save.LockFolder(path)
		return &Folder{Path: path, created: true, lock: lock}, err
	}
}

// File returns the path of a file in the folder.
func (f *Folder) File(name string) string { return filepath.Join(f.Path, name) }

// Close unlocks the folder. If no result was saved, Close restores the folder to its earlier state, except that a checkpoint and its
// trace stay.
func (f *Folder) Close() {
	if f.trace != nil {
		_ = f.trace.Close()
		if !f.saved && !stream.IsRegular(f.File(checkpointFile)) {
			_ = os.Remove(f.File(TraceFile))
		}
	}
	f.restoreTrace()
	f.lock.Release()
	if f.created {
		_ = os.Remove(f.Path) // fails, as it should, unless the folder is empty
	}
}

func (f *Folder) restoreTrace() {
	if stream.IsRegular(f.File(RecordFile)) {
		_ = os.Rename(f.File(earlierTrace), f.File(TraceFile))
	}
}

// BeginTrace starts a new trace.csv with the given text. The trace of an earlier result is kept under another name until that result
// is replaced.
func (f *Folder) BeginTrace(text string) (err error) {
	if f.trace != nil {
		_ = f.trace.Close()
	} else if stream.IsRegular(f.File(RecordFile)) {
		_ = os.Rename(f.File(TraceFile), f.File(earlierTrace))
	}
	if err := save.WriteFiles([]string{f.File(TraceFile)}, [][]byte{[]byte(text)}); err != nil {
		return err
	}
	f.trace, err = os.OpenFile(f.File(TraceFile), os.O_WRONLY|os.O_APPEND, 0)
	return save.WriteError(f.File(TraceFile), err)
}

// AppendTrace adds a row in one write, so that a reader never sees part of one.
func (f *Folder) AppendTrace(row string) error {
	_, err := f.trace.WriteString(row)
	return save.WriteError(f.File(TraceFile), err)
}

// Contents is what Save writes to a result folder. If Record is nil, Save writes neither the record nor the trace.
type Contents struct {
	Model  model.Model
	Format Format
	// Coupled has the factors of any coupled matrices, whose files the record must list under the key other_files.
	Coupled []Factor
	// Labels may be nil.
	Labels []label.List
	// IndexBase is the index of the first row, in a format that writes it.
	IndexBase int
	Trace     string
	// Others has the contents of further files by their names, which the record must list under the key other_files.
	Others map[string][]byte
	// Record returns the text of run.json. It is called after all the other files have been written.
	Record func() []byte
}

// LabelFiles returns the names, within a folder, of the files for some labels.
func LabelFiles(labels []label.List) (names []string) {
	for mode, l := range labels {
		if l.Names != nil {
			names = append(names, filepath.Join(LabelFolder, l.FileName(mode)))
		}
	}
	return names
}

// Save writes a result to the folder, and publishes the record last. An earlier result in the folder stays as it is until all the
// new files are complete. progress receives the fraction done.
func (f *Folder) Save(p *par.Pool, c Contents, progress func(float64)) error {
	text := func(name string, content func() []byte) modelFile {
		return modelFile{name, func(out *save.Output) error {
			_, err := out.Write(content())
			return err
		}}
	}
	files := modelFiles(p, c)
	for mode, l := range c.Labels {
		if l.Names == nil {
			continue
		}
		if err := os.MkdirAll(f.File(LabelFolder), 0o777); err != nil {
			return save.WriteError(f.File(LabelFolder), err)
		}
		files = append(files, text(filepath.Join(LabelFolder, l.FileName(mode)), l.Text))
	}
	for _, name := range slices.Sorted(maps.Keys(c.Others)) {
		files = append(files, text(name, func() []byte { return c.Others[name] }))
	}
	if c.Record != nil {
		files = append(files, text(TraceFile, func() []byte { return []byte(c.Trace) }), text(RecordFile, c.Record))
	}
	defer f.dropEmptyLabelFolder()
	// A file is synced to the disk while the next files are written.
	var outputs []*save.Output
	var sealing sync.WaitGroup
	failures := make([]error, len(files))
	defer func() {
		sealing.Wait()
		for _, out := range outputs {
			out.Discard()
		}
	}()
	for i, file := range files {
		out, err := save.CreateOwn(f.File(file.name))
		if err != nil {
			return err
		}
		outputs = append(outputs, out)
		out.Progress = func(done float64) { progress((float64(i) + done) / float64(len(files))) }
		if err := file.write(out); err != nil {
			return err
		}
		sealing.Go(func() { failures[i] = out.Seal() })
		// The record, which comes last, says how long the writing took.
		if i >= len(files)-2 {
			sealing.Wait()
		}
	}
	if err := cmp.Or(failures...); err != nil {
		return err
	}
	return f.replaceFiles(outputs)
}

func (f *Folder) dropEmptyLabelFolder() { _ = syscall.Rmdir(f.File(LabelFolder)) }

// earlierFiles lists the files of the result that is being replaced. Label files, CSV files and further files could be the user's own, so they are
// listed only if the earlier record shows that tensorcp wrote them.
func (f *Folder) earlierFiles() (names []string) {
	var earlier struct {
		Labels  []string
		Others  []string `json:"other_files"`
		Options struct{ Format Format }
	}
	text, _ := ReadRecord(f.Path)
	_ = json.Unmarshal(text, &earlier) // without a record, no label file or CSV file is listed
	for _, name := range earlier.Labels {
		names = append(names, filepath.Join(LabelFolder, filepath.Base(name)))
	}
	for _, name := range earlier.Others {
		names = append(names, filepath.Base(name))
	}
	names = append(names, RecordFile, earlierTrace)
	entries, _ := os.ReadDir(f.Path)
	for _, entry := range entries {
		if isResultFile(entry.Name()) || earlier.Options.Format == CSV && csvFile.MatchString(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	return names
}

func (f *Folder) replaceFiles(outputs []*save.Output) error {
	if err := os.WriteFile(f.File(savingFile), nil, 0o666); err != nil {
		return save.WriteError(f.Path, err)
	}
	for _, name := range f.earlierFiles() {
		if err := save.RemoveIfThere(f.File(name)); err != nil {
			return err
		}
	}
	for i, out := range outputs {
		if i == len(outputs)-1 {
			save.SyncFolder(f.File(LabelFolder))
			save.SyncFolder(f.Path)
		}
		if err := out.Publish(); err != nil {
			return err
		}
	}
	f.saved = true
	err := save.RemoveIfThere(f.File(savingFile))
	save.SyncFolder(f.Path)
	return err
}
