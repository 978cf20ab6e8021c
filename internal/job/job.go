// Package job runs one decomposition and writes its result folder. It handles multiple starts, checkpoints, resuming and run.json,
// and it reads saved models back. It is given a loaded tensor and reports to a Watcher; it reads no flag and prints nothing.
package job

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"time"

	"tensorcp/internal/algo"
	"tensorcp/internal/cluster"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/result"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Host describes the process that a job runs in.
type Host struct {
	linalg.Engine
	Group  cluster.Group
	Budget dataset.Budget
	// Version is the release that run.json names.
	Version string
	// Began is when the process started. Settings.MaxTime counts from then.
	Began time.Time
	// Abort, unless it is nil, is cancelled when the job must end within its round and save nothing more.
	// To cancel the context that Run is given lets the job finish its round and save its work.
	Abort context.Context
}

// Watcher follows a job for the user.
type Watcher interface {
	// Notice receives a warning, and Chose receives what the method auto chose and why.
	Notice(message string)
	Chose(message string)
	// AlreadyFinished is called if the folder holds the finished run, so that the job has nothing to do.
	// Otherwise Admitted is called once the job is known to fit in memory. From then on, an interrupted job saves a result.
	AlreadyFinished(folder string)
	Admitted()
	// Resuming is called before a job continues from a checkpoint.
	Resuming(round int)
	// Starting is called before the rounds of each start, and Writing before the result is saved. Starts are counted from 0.
	Starting(method string, start int)
	Writing()
	// Advanced receives the fraction of the start, or of the writing, that is done. Ended is called after each start and after the writing.
	Advanced(fraction float64)
	Ended()
	// Checked receives each row of the trace.
	Checked(check algo.Check)
}

// input is the tensor of a job.
type input struct {
	*dataset.Dataset
	// indexSeconds is the time of the indexing that the job adds to the indexing of the load.
	indexSeconds float64
	// fingerprint is a hash of the entries, which is computed on first use.
	fingerprint string
}

// Job is one decomposition and its result folder. Open the job before loading the tensor, so that a folder which cannot be used
// is refused early. Then Run the job, and Close it.
type Job struct {
	host     Host
	settings Settings
	watcher  Watcher
	x        *input
	path     string
	// folder is nil on every process but the first, which alone writes.
	folder *result.Folder
	earlier

	// fixed is a hash of the fixed factors, or "" if no factor is fixed.
	fixed string
	// coupled is a hash of the coupled matrices, or "" if there are none.
	coupled  string
	forecast algo.Forecast
	// finished has the result of each start that has ended.
	finished []*algo.Result
	// rounds counts the rounds that this process has made, which leaves out the rounds before a resume.
	rounds         int
	lastCheckpoint time.Time
	// receivedBefore and receivedAfter are the bytes received from other processes before the first and after the last of the counted rounds.
	receivedBefore, receivedAfter int
}

// Open claims the job's folder as Settings.Claim does. With settings.Resume it also reads the earlier run in the folder,
// and refuses a run that had other options.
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

// Claim locks the folder at path, or the folder defaultName if path is "". A folder that has files may be used only with Force or Resume.
// Without either, a default name that is taken gets a number.
func (s *Settings) Claim(path, defaultName string) (*result.Folder, error) {
	reuse := s.Force || s.Resume
	if path == "" && !reuse {
		return result.ClaimNumbered(defaultName)
	}
	return result.ClaimFolder(cmp.Or(path, defaultName), reuse)
}

// Work estimates the relative time of one start at a rank, for an ETA over several starts. The unit is the time that one component adds.
func Work(rank int) float64 {
	// Walking through the tensor costs about as much as this many components, whatever the rank.
	const traversalWork = 16
	return float64(traversalWork + rank)
}

// Close releases the lock on the folder.
func (j *Job) Close() {
	if j.folder != nil {
		j.folder.Close()
	}
}

// Run decomposes x, or continues the run in the folder, and saves the result. It returns the record and the model as it was written.
// start is a saved model to begin from, already aligned with x, or nil. If the folder holds the finished run, Run changes nothing,
// and returns the run's record with a nil model.
//
// Cancelling ctx is not an error. The job stops after its current round, or after its first round if it has made none,
// and saves a checkpoint and a result whose Stop is algo.StopInterrupted.
func (j *Job) Run(ctx context.Context, x *dataset.Dataset, start model.Model) (*Record, model.Model, error) {
	if err := j.attach(x); err != nil {
		return nil, nil, err
	}
	if err := cluster.Agree(j.host.Group, j.checkFixed(start)); err != nil {
		return nil, nil, err
	}
	if j.done != nil {
		j.done.Out = j.path
		j.watcher.AlreadyFinished(j.path)
		return j.done, nil, nil
	}
	if start != nil {
		j.settings.Start = x.ToStored(j.host.Engine, start)
	}
	forecast, err := j.host.Admit(&j.settings, x)
	if err := cluster.Agree(j.host.Group, err); err != nil {
		return nil, nil, err
	}
	j.forecast = forecast
	j.watcher.Admitted()
	j.completeIndex()
	return j.runStarts(ctx)
}

// attach gives the job its tensor, and refuses a tensor other than the one of an earlier run in the folder.
func (j *Job) attach(x *dataset.Dataset) error {
	j.x = &input{Dataset: x}
	j.settings.Reading.Spec, j.settings.Reading.Stack = x.Table, x.Reading().Stack
	j.settings.converted = x.Converted
	_, j.settings.Transform, _ = j.settings.Transform.After(x.Converted) // loading has refused transforms that conflict
	if err := j.checkCoupled(); err != nil {
		return err
	}
	return j.checkTensor()
}

// completeIndex builds the CSF trees of all modes if the run will need them, so that run.json counts their time as indexing.
func (j *Job) completeIndex() {
	if x, isCSF := j.x.Tensor.(tensor.CSF); isCSF && (j.forecast.Samples > 0 || j.x.Shape().Incomplete()) {
		began := time.Now()
		x.IndexAllModes(j.host.Pool)
		j.x.indexSeconds = time.Since(began).Seconds()
	}
}

// runStarts makes the starts that are left, and saves the best.
func (j *Job) runStarts(ctx context.Context) (*Record, model.Model, error) {
	began := time.Now()
	j.lastCheckpoint = began
	if j.run != nil {
		j.finished = j.run.Finished
		j.watcher.Resuming(j.state.Round)
	}
	for len(j.finished) < j.settings.Starts {
		run, err := j.runStart(ctx)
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

// anyProcess reports, on every process, whether the condition holds on at least one.
func (j *Job) anyProcess(condition bool) bool {
	return slices.Contains(cluster.Share(j.host.Group, condition), true)
}
