package job

import (
	"context"
	"time"

	"tensorcp/internal/algo"
)

// What --max-time allows for the end of a job.
const (
	// writeRate is a low guess at how many bytes of a model are formatted and stored in a second.
	writeRate = 40 << 20
	// A checkpoint needs no formatting, and is so many times as fast.
	checkpointSpeedup = 4
	// exitTime is for all else.
	exitTime = 100 * time.Millisecond
)

// runStart makes the next start, or the rest of the one that a checkpoint holds.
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
		Round: func(round int) {
			j.rounds++
			j.receivedAfter = j.host.Group.Received()
			j.watcher.Advanced(float64(round-before.Round) / float64(options.Iters-before.Round))
		},
		Checked: func(c algo.Check) error {
			j.watcher.Checked(c)
			return j.writing(func() error { return j.folder.AppendTrace(traceRow(c)) })
		},
	}
	// Later starts would only say the same again.
	if start == 0 {
		hooks.Notice = j.watcher.Notice
		hooks.Chose = j.watcher.Chose
	}
	j.watcher.Starting(j.forecast.Method, start)
	defer j.watcher.Ended()
	return algo.Decompose(ctx, j.host.Engine, j.x.Tensor, options, j.state, hooks)
}

// halt says whether to stop before the next round. A job always makes one, so that a requeued job gets on.
func (j *Job) halt(ctx context.Context, remaining time.Duration) algo.Stop {
	if j.rounds == 0 {
		j.receivedBefore = j.host.Group.Received()
		return ""
	}
	// The result, and a checkpoint with every model held, are still to be written.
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
