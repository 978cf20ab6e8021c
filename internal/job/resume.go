package job

import (
	"cmp"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"slices"
	"time"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/result"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// savedRun is the account of a run in its checkpoint. The checkpoint's models are the current model, the best model or nil,
// and the result of each finished start. Its matrices are the solver's own.
type savedRun struct {
	Options     modelOptions `json:"options"`
	Tensor      identity     `json:"tensor"`
	Fingerprint string       `json:"fingerprint"`
	// Reading is absent from the checkpoints of releases 1.0 and 1.1.
	Reading *dataset.Reading `json:"reading,omitempty"`
	// Fixed and CoupledFingerprint are as in Record.
	Fixed              string `json:"fixed_fingerprint,omitempty"`
	CoupledFingerprint string `json:"coupled_fingerprint,omitempty"`
	// Index is absent from the checkpoints of releases that had only tensor.IndexAll.
	Index    tensor.Index   `json:"index,omitempty"`
	Progress algo.Progress  `json:"progress"`
	Finished []*algo.Result `json:"finished"`
	// Solver has the solver's own numbers, by name.
	Solver map[string]json.RawMessage `json:"solver,omitempty"`
}

// earlier is what a resumed job finds in its folder: a finished run, a checkpoint, or neither.
type earlier struct {
	// done is the record of a run that is finished.
	done *Record
	// run and state are from a checkpoint.
	run   *savedRun
	state *algo.State
	// checkpoint is kept until it has been shared with every process.
	checkpoint *result.Checkpoint
}

func refuseResume(folder, difference string) error {
	return fmt.Errorf("cannot resume the run in %s: %s; use the first command line, or another %s", folder, difference, setting.Out)
}

// findEarlier looks for a run to go on with, and refuses one that had other options.
func findEarlier(folder string, options modelOptions, notice func(string)) (earlier, error) {
	r, err := ReadRecord(folder)
	if err != nil {
		return earlier{}, err
	}
	finished := r != nil && !r.Stop.Early() && options.difference(r.Options.modelOptions) == ""
	if finished && (r.Stop != algo.StopMaxIters || options.Iters <= max(r.Options.Iters, r.MaxRounds)) {
		return earlier{done: r}, nil
	}
	checkpoint, err := result.LoadCheckpoint(folder, notice)
	switch {
	case err != nil:
		return earlier{}, err
	case checkpoint != nil:
		return decodeCheckpoint(checkpoint, folder, options)
	case finished:
		notice("the finished run has no checkpoint to go on from; to take it further, pass its folder as " + setting.Init.String())
		return earlier{done: r}, nil
	case r != nil && options.difference(r.Options.modelOptions) != "":
		return earlier{}, refuseResume(folder, options.difference(r.Options.modelOptions))
	}
	return earlier{}, nil
}

func decodeCheckpoint(c *result.Checkpoint, folder string, options modelOptions) (earlier, error) {
	run := new(savedRun)
	senseless := fmt.Errorf("the checkpoint in %s makes no sense; pass %s in place of %s to start again", folder, setting.Force, setting.Resume)
	if err := json.Unmarshal(c.Run, run); err != nil || len(c.Models) < 2 || c.Models[0] == nil ||
		slices.Contains(c.Models[2:], nil) || slices.Contains(run.Finished, nil) || algo.Lookup(run.Progress.Method) == nil {
		return earlier{}, senseless
	}
	if difference := options.difference(run.Options); difference != "" {
		return earlier{}, refuseResume(folder, difference)
	}
	state := &algo.State{Progress: run.Progress, Current: c.Models[0], Best: c.Models[1], Solver: step.Snapshot{Values: run.Solver, Matrices: c.Matrices}}
	finished := len(c.Models) - 2
	if c.Version < 3 {
		used, err := migrate(c, state, *cmp.Or(run.Options.Loss, new(loss.Name)))
		if err != nil {
			return earlier{}, senseless
		}
		finished -= used
	}
	if finished != len(run.Finished) {
		return earlier{}, senseless
	}
	for i, start := range run.Finished {
		var inDouble bool
		if start.Model, inDouble = c.Models[2+i].(model.Model); !inDouble {
			return earlier{}, senseless
		}
	}
	return earlier{run: run, state: state, checkpoint: c}, nil
}

// checkTensor refuses a tensor that is not the one of the earlier run.
func (j *Job) checkTensor() error {
	now := identityOf(j.x.Dataset)
	difference, reading := "", &j.settings.Reading
	if j.done != nil {
		difference, reading = now.difference(j.done.identity), &j.done.Options.Reading
	} else if j.run != nil {
		difference, reading = now.difference(j.run.Tensor), cmp.Or(j.run.Reading, reading)
		rows, saved := j.x.Shape().Rows, model.Dims(j.state.Current) // any auxiliary factors come last
		if difference == "" && (j.fingerprint() != j.run.Fingerprint || !slices.Equal(saved[:min(len(saved), len(rows))], rows)) {
			difference = "its entries have changed"
		}
	}
	if index := j.earlierIndex(); difference == "" && index != "" && index != tensor.IndexOf(j.x.Tensor) {
		return refuseResume(j.path, "it began with "+setting.Index.With(string(index)))
	}
	if difference == "" {
		return nil
	}
	if changes := changedSettings(*reading, j.settings.Reading); len(changes) > 0 && (reading.Spec == nil) == (j.x.Table == nil) {
		difference += ", and " + joinChanges(changes)
	}
	return refuseResume(j.path, "this is another tensor: "+difference)
}

// checkFixed notes the fixed factors of a start, and refuses factors other than those that the earlier run kept fixed.
func (j *Job) checkFixed(start model.Model) error {
	modes := j.settings.Constraints.Where(constraint.OnFactor.IsFixed)
	if modes == nil {
		return nil
	}
	// Admit makes this check too, but only after the fixed modes have been read here.
	if err := j.settings.Constraints.CheckOrder(len(j.x.Dims())); err != nil {
		return err
	}
	hash := fnv.New64a()
	_, factors := start.Parts()
	for _, mode := range modes {
		for factor, row := factors[mode-1], 0; row < factor.Rows; row++ {
			hash.Write(mem.Bytes(factor.Row(row)))
		}
	}
	j.fixed = fmt.Sprintf("%016x", hash.Sum64())
	before := ""
	if j.done != nil {
		before = j.done.Fixed
	} else if j.run != nil {
		before = j.run.Fixed
	}
	if before != "" && before != j.fixed {
		return refuseResume(j.path, fmt.Sprintf("the factors that %s keeps have changed in the model of %s", setting.Fix, setting.Init))
	}
	return nil
}

func (j *Job) fingerprint() string {
	if j.x.fingerprint == "" {
		j.x.fingerprint = scan.Fingerprint(j.host.Pool, j.x.Tensor)
	}
	return j.x.fingerprint
}

// offerCheckpoint saves the state when a checkpoint is due, and when the run stops where it could be taken further.
func (j *Job) offerCheckpoint(state *algo.State, stop algo.Stop) error {
	every := j.settings.CheckpointEvery
	due := every > 0 && time.Since(j.lastCheckpoint) >= every && state.Round > 0
	if !j.anyProcess(due || canGoFurther(stop, j.settings.Starts)) {
		return nil
	}
	saved := savedRun{
		Options: j.settings.modelOptions(), Tensor: identityOf(j.x.Dataset), Fingerprint: j.fingerprint(), Fixed: j.fixed, CoupledFingerprint: j.coupled, Reading: &j.settings.Reading,
		Index: tensor.IndexOf(j.x.Tensor), Progress: state.Progress, Finished: j.finished, Solver: state.Solver.Values,
	}
	run, _ := json.Marshal(saved) // the driver lets no NaN through
	models := []model.Stored{state.Current, state.Best}
	for _, start := range j.finished {
		models = append(models, start.Model)
	}
	checkpoint := result.Checkpoint{Run: run, Models: models, Matrices: state.Solver.Matrices}
	err := j.writing(func() error { return j.folder.SaveCheckpoint(j.host.Pool, checkpoint) })
	j.lastCheckpoint = time.Now()
	if err != nil && stop == "" {
		// The rounds are worth more than the checkpoint, and room may be found before the end.
		j.watcher.Notice(fmt.Sprintf("%v; going on without this checkpoint", err))
		return nil
	}
	return err
}
