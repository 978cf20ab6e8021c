package job

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"tensorcp/internal/algo"
	"tensorcp/internal/setting"
)

// These estimate how long a job needs after its last round, so that it ends within Settings.MaxTime.
const (
	// writeRate is a low guess at how many bytes of a model are formatted and stored in a second.
	writeRate = 40 << 20
	// checkpointSpeedup is how many times as fast a checkpoint is written, since it needs no formatting.
	checkpointSpeedup = 4
	// exitTime covers everything but the writing.
	exitTime = 100 * time.Millisecond
)

// runStart runs the next start, or continues the start that a checkpoint holds. Start k, counted from 0, has the seed Seed + k.
func (j *Job) runStart(ctx context.Context) (*algo.Result, error) {
	start := len(j.finished)
	options := j.settings.Options
	options.Seed += uint64(start)
	var before algo.Progress
	if j.state != nil {
		before = j.state.Progress
	}
	if err := j.writing(func() error { return j.folder.BeginTrace(traceText(before.Trace)) }); err != nil {
		return nil, err
	}

	hooks := algo.Hooks{
		Halt: func(remaining time.Duration) algo.Stop { return j.halt(ctx, remaining) },
		Save: j.offerCheckpoint,
		Admit: func(bytes float64) error {
			task := fmt.Sprint("a model within ", setting.MaxError, " ", options.MaxError)
			return j.host.Budget.Admit(j.x.Dataset, bytes, task, "allow a larger error, or give the job more memory")
		},
		Round: func(round int) {
			j.rounds++
			j.receivedAfter = j.host.Group.Received()
			j.watcher.Advanced(float64(round-before.Round) / float64(j.forecast.Rounds-before.Round))
		},
		Checked: func(c algo.Check) error {
			j.watcher.Checked(c)
			return j.writing(func() error { return j.folder.AppendTrace(traceRow(c)) })
		},
	}
	// Later starts would only repeat the notices of the first.
	if start == 0 {
		hooks.Notice = j.watcher.Notice
		hooks.Chose = j.watcher.Chose
	}
	j.watcher.Starting(j.forecast.Method, start)
	defer j.watcher.Ended()
	return algo.Decompose(cmp.Or(j.host.Abort, context.Background()), j.host.Engine, j.x.Tensor, options, j.state, hooks)
}

// halt returns the reason to stop before the next round, or "". remaining is the expected time of that round and of finishing the model.
// A job always makes at least one round, so that a job which is requeued again and again still makes progress.
func (j *Job) halt(ctx context.Context, remaining time.Duration) algo.Stop {
	if j.rounds == 0 {
		j.receivedBefore = j.host.Group.Received()
		return ""
	}
	// The result is still to be written, and so is a checkpoint with up to three models of this start and one of each finished start.
	models := 1 + float64(3+len(j.finished))/checkpointSpeedup
	saving := time.Duration(j.forecast.ModelBytes * models / writeRate * float64(time.Second))
	late := j.settings.MaxTime > 0 && time.Since(j.host.Began)+remaining+saving+exitTime > j.settings.MaxTime
	switch {
	case j.anyProcess(ctx.Err() != nil):
		return algo.StopInterrupted
	case j.anyProcess(late):
		return algo.StopMaxTime
	}
	return ""
}
