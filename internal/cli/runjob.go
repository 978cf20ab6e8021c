package cli

import (
	"fmt"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/cluster"
	"tensorcp/internal/job"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// openJob claims the folder of a decomposition.
func (a *app) openJob(w jobWatcher, path, defaultName string) (*job.Job, error) {
	host := job.Host{Engine: a.engine, Group: a.group, Version: Version, Began: a.began, Interrupted: a.stop.asked.Load}
	return job.Open(host, *w.settings, w, path, defaultName)
}

// runJob returns the record and the arranged model, which is nil if the run was already finished.
func (a *app) runJob(j *job.Job, f *job.Settings, x *loaded) (*job.Record, model.Model, error) {
	done, err := j.Attach(&x.Input)
	if err != nil {
		return nil, nil, err
	}
	if done != nil {
		a.log(fmt.Sprintf("the run in %s is finished; it is left as it is", done.Out))
		return done, nil, nil
	}
	forecast, err := a.admit(f, x)
	if err := cluster.Agree(a.group, err); err != nil {
		return nil, nil, err
	}
	a.stop.doing.Store(doingRounds)
	return j.Run(forecast, f.Start)
}

// admit refuses a run that will not fit, before it allocates.
func (a *app) admit(f *job.Settings, x *loaded) (algo.Forecast, error) {
	forecast, err := algo.Foresee(a.engine, x.Tensor, f.Options)
	if err != nil {
		return forecast, err
	}
	shape := x.Shape()
	what := fmt.Sprintf("%s at rank %s on a tensor of %s", forecast.Method, tensor.JoinSizes(f.Rank, ","),
		tensor.JoinSizes(shape.Dims, " x "))
	otherWay := "lower --rank, or give the job more memory"
	if 2*forecast.DenseBytes > forecast.Bytes {
		otherWay = "mixing makes the tensor dense; --method sts-cp samples as well and keeps it sparse"
	} else if slices.Max(shape.Dims) > 4*slices.Max(shape.Rows) {
		otherWay = "the model has a row for every index, and most slices are empty: drop them with tensorcp convert --compact"
	}
	err = a.checkMemory(x, forecast.Bytes+float64(f.Starts-1)*forecast.ModelBytes, what, otherWay)
	a.tuneCollector(float64(x.Bytes()) + forecast.Bytes - forecast.DrawBytes)
	return forecast, err
}

// jobWatcher shows the progress of a job.
type jobWatcher struct {
	*console
	settings  *job.Settings
	timetable *timetable
	// part names a job that is one of many, whose rounds stay out of a log. later is the work after it.
	part  string
	later float64
	// unseen drops the notices of a job whose model the user will not get.
	unseen bool
}

func (w jobWatcher) Resuming(round int)        { w.log(fmt.Sprintf("resuming after round %d", round)) }
func (w jobWatcher) Writing()                  { w.beginPhase("writing") }
func (w jobWatcher) Advanced(fraction float64) { w.advance(fraction) }
func (w jobWatcher) Ended()                    { w.endPhase() }

func (w jobWatcher) Notice(message string) {
	if !w.unseen {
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
	w.beginPart(phase, w.timetable.next(work, w.later+work*float64(starts-start-1)))
	if starts > 1 && !w.terminal && w.part == "" {
		w.log(phase)
	}
}

func (w jobWatcher) Checked(c algo.Check) {
	if w.terminal || w.part == "" {
		w.status(describeCheck(c))
	}
}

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
