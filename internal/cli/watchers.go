package cli

import (
	"fmt"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/label"
	"tensorcp/internal/job"
	"tensorcp/internal/sweep"
	"tensorcp/internal/tensor"
)

// watcher shows the progress of loading on the console. It implements dataset.Watcher, and the other watchers build on it.
type watcher struct{ *console }

func (w watcher) Notice(message string)     { w.notice(message) }
func (w watcher) Began(stage dataset.Stage) { w.beginPhase(string(stage)) }
func (w watcher) Advanced(fraction float64) { w.advance(fraction) }
func (w watcher) Ended()                    { w.endPhase() }

func (w watcher) Loaded(x *dataset.Dataset) {
	shape := x.Shape()
	cells := grouped(shape.Nonzeros()) + " nonzeros"
	if observed, isIncomplete := x.Observed(); isIncomplete {
		cells = groupedCells(observed) + " observed cells"
	}
	w.log(fmt.Sprintf("read %s: %s, %s, in %s", x.Name(), tensor.JoinSizes(x.Dims(), " x "), cells,
		seconds(x.ReadSeconds+x.IndexSeconds)))
	if first := slices.IndexFunc(x.Labels, func(l label.List) bool { return l.Path != "" }); first >= 0 {
		w.log("took the labels of " + x.Labels[first].Path + " and the label files beside it")
	}
}

// sweepWatcher shows the progress of a sweep, with one ETA for all its jobs. It implements sweep.Watcher.
type sweepWatcher struct {
	watcher
	stop      *stopper
	timetable timetable
}

func (w *sweepWatcher) Log(message string) { w.log(message) }

func (w *sweepWatcher) Job(task sweep.Task) job.Watcher {
	part := fmt.Sprint("rank ", task.Rank[0])
	if task.IsTemporary {
		part += " on " + task.Validation
	}
	return jobWatcher{
		watcher: w.watcher, stop: w.stop, settings: &task.Settings, timetable: &w.timetable,
		part: part, laterWork: task.LaterWork, dropsNotices: task.IsTemporary,
	}
}

// jobWatcher shows the progress of a job. It implements job.Watcher.
type jobWatcher struct {
	watcher
	stop      *stopper
	settings  *job.Settings
	timetable *timetable
	// part names a job that is one of a sweep's, and is "" for a job on its own. The rounds of a sweep's job are shown only on a terminal.
	part string
	// laterWork is the work of the jobs after this one, in the units of job.Work.
	laterWork float64
	// dropsNotices is set for a job whose model the user will not get.
	dropsNotices bool
}

func (w jobWatcher) Admitted()          { w.stop.doing.Store(doingRounds) }
func (w jobWatcher) Resuming(round int) { w.log(fmt.Sprintf("resuming after round %d", round)) }
func (w jobWatcher) Writing()           { w.beginPhase("writing") }

func (w jobWatcher) AlreadyFinished(folder string) {
	w.log(fmt.Sprintf("the run in %s is finished; it is left as it is", folder))
}

func (w jobWatcher) Notice(message string) {
	if !w.dropsNotices {
		w.notice(message)
	}
}

func (w jobWatcher) Chose(message string) {
	if w.part == "" {
		w.log(message)
	}
}

func (w jobWatcher) Starting(method string, start int) {
	phase := method
	starts := w.settings.Starts
	if starts > 1 {
		phase = fmt.Sprintf("%s, start %d of %d", phase, start+1, starts)
	}
	if w.part != "" {
		phase = w.part + ", " + phase
	}
	work := job.Work(w.settings.Rank[0])
	w.beginPart(phase, w.timetable.next(work, w.laterWork+work*float64(starts-start-1)))
	if starts > 1 && !w.terminal && w.part == "" {
		w.log(phase)
	}
}

func (w jobWatcher) Checked(c algo.Check) {
	if w.terminal || w.part == "" {
		w.status(describeCheck(c))
	}
}

// describeCheck formats a row of the trace as a line of progress.
func describeCheck(c algo.Check) string {
	text := fmt.Sprintf("round %d: fit %.6f", c.Round, c.Fit)
	if c.LogLikelihood != nil {
		text = fmt.Sprintf("round %d: log-likelihood %.9g", c.Round, *c.LogLikelihood)
	}
	if c.Holdout != nil {
		name, figure := c.Holdout.Figure()
		text += fmt.Sprintf(", holdout %s %.7g", name, figure)
	}
	if c.Kind == evaluate.Estimated {
		text += " (estimate)"
	}
	if c.Samples > 0 {
		text += fmt.Sprintf(", %s samples", grouped(c.Samples))
	}
	return text
}
