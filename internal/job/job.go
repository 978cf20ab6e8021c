// Package job is one decomposition into one folder: its starts, checkpoints, resuming and the record.
// It is handed a loaded tensor, and tells a Watcher what happens; it reads no flag and prints nothing.
package job

import (
	"cmp"
	"runtime"
	"slices"
	"time"

	"tensorcp/internal/algo"
	"tensorcp/internal/cluster"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/table"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Host is the process that a job runs in.
type Host struct {
	linalg.Engine
	Group   cluster.Group
	Version string
	// Began is when the process started, from which --max-time counts.
	Began time.Time
	// Interrupted reports whether a signal has asked the job to stop.
	Interrupted func() bool
}

// Watcher follows a job for the user.
type Watcher interface {
	// Notice receives a warning, and Chose what auto chose and why.
	Notice(message string)
	Chose(message string)
	// Resuming comes before a job goes on from a checkpoint.
	Resuming(round int)
	// Starting comes before the rounds of each start, which count from 0, and Writing before the result is saved.
	Starting(method string, start int)
	Writing()
	// Advanced receives the fraction of the start, or of the writing, that is done. Ended comes after either.
	Advanced(fraction float64)
	Ended()
	Checked(check algo.Check)
}

// Input is a tensor that is ready for the methods. Several jobs may share it.
type Input struct {
	tensor.Tensor
	Path                      string
	IndexBase                 int
	ReadSeconds, IndexSeconds float64
	// Labels may be nil. Converted is a transform that the file's values had been through already.
	Labels    []label.List
	Converted tio.Transform
	// Table is how the file was read, if it is one.
	Table *table.Spec
	// fingerprint is made on first use.
	fingerprint string
}

// Job is one decomposition into one folder. Open it, Attach the tensor, Run it, and Close it.
type Job struct {
	host     Host
	settings Settings
	watcher  Watcher
	x        *Input
	path     string
	// folder is nil on every process but the first, which alone writes.
	folder *result.Folder
	earlier

	forecast algo.Forecast
	finished []*algo.Result
	// rounds counts those that this process has made.
	rounds         int
	lastCheckpoint time.Time
	// These are the bytes received when the first of them began and when the last ended.
	receivedBefore, receivedAfter int
}

// Open claims a folder and, to resume, looks into it. Without a path it takes a new one under the default name.
func Open(host Host, settings Settings, watcher Watcher, path, defaultName string) (*Job, error) {
	j := &Job{host: host, settings: settings, watcher: watcher}
	err := j.writing(func() (err error) {
		j.folder, err = settings.Claim(path, defaultName)
		if err == nil {
			j.path = j.folder.Path
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	j.path = cluster.Share(host.Group, j.path)[0]

	if !settings.Resume {
		return j, nil
	}
	err = j.writing(func() (err error) {
		j.earlier, err = findEarlier(j.path, settings.modelOptions(), watcher.Notice)
		return err
	})
	if err == nil {
		err = j.shareEarlier()
	}
	j.checkpoint = nil
	if err != nil {
		j.Close()
		return nil, err
	}
	return j, nil
}

// Claim takes the folder at path, or without one that of the default name, numbered if it may not be reused.
func (s *Settings) Claim(path, defaultName string) (*result.Folder, error) {
	reuse := s.Force || s.Resume
	if path == "" && !reuse {
		return result.ClaimNumbered(defaultName)
	}
	return result.ClaimFolder(cmp.Or(path, defaultName), reuse)
}

// Work is about how long a start of so many columns takes, beside one of another number. Reading the tensor costs as much as some do.
func Work(columns int) float64 {
	const columnsPerPass = 16
	return float64(columnsPerPass + columns)
}

// Close gives the folder up.
func (j *Job) Close() {
	if j.folder != nil {
		j.folder.Close()
	}
}

// Attach gives the job its tensor, which must be that of any earlier run in the folder.
// It returns that run's record if nothing is left to do, and otherwise nil.
func (j *Job) Attach(x *Input) (*Record, error) {
	j.x = x
	j.settings.Reading.Spec = x.Table
	j.settings.converted = x.Converted
	_, j.settings.Transform, _ = j.settings.Transform.After(x.Converted) // loading has refused what cannot be had
	if err := j.checkTensor(); err != nil || j.done == nil {
		return nil, err
	}
	j.done.Out = j.path
	return j.done, nil
}

// Run makes the starts that are left and saves the result. It returns the record and the arranged model.
// start is the saved model to begin from, as one of the stored tensor, or nil.
func (j *Job) Run(forecast algo.Forecast, start model.Model) (*Record, model.Model, error) {
	if x, isSparse := j.x.Tensor.(tensor.Sparse); isSparse && (forecast.Samples > 0 || j.x.Shape().Incomplete()) {
		indexing := time.Now()
		x.IndexAllModes(j.host.Pool)
		j.x.IndexSeconds += time.Since(indexing).Seconds()
	}
	began := time.Now()
	j.forecast = forecast
	j.settings.Start = start
	j.lastCheckpoint = began
	if j.run != nil {
		j.finished = j.run.Finished
		j.watcher.Resuming(j.state.Round)
	}
	for len(j.finished) < j.settings.Starts {
		run, err := j.runStart()
		if err != nil {
			return nil, nil, err
		}
		j.finished = append(j.finished, run)
		j.state = nil
		runtime.GC() // so that the next start, or the writing, reuses the memory of the rounds
		if run.Stop.Early() {
			break
		}
	}
	return j.save(time.Since(began).Seconds())
}

// writing runs write on the first process, and returns its error on all.
func (j *Job) writing(write func() error) (err error) {
	if j.host.Group.Rank() == 0 {
		err = write()
	}
	return cluster.Agree(j.host.Group, err)
}

func (j *Job) anyProcess(condition bool) bool {
	return slices.Contains(cluster.Share(j.host.Group, condition), true)
}
