package cli

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/fit"
	"tensorcp/internal/cluster"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// writeRate is a low guess at how many bytes of a model are formatted and stored in a second, for --max-time.
const writeRate = 40 << 20

// job is one decomposition into one folder, with its starts and checkpoints.
type job struct {
	*app
	flags *runFlags
	x     *loaded
	path  string
	// folder is nil on every process but the first, which alone writes.
	folder *result.Folder
	earlier
	// brief leaves the rounds out of a log, for a job that is one of many.
	brief bool

	forecast       algo.Forecast
	finished       []*algo.Result
	rounds         int
	lastCheckpoint time.Time
	// traffic holds the bytes received when the first round of this process began and when the last ended.
	traffic [2]int
}

// newJob claims a folder and, with --resume, looks into it. Without a path it takes a new one under the default name.
func (a *app) newJob(f *runFlags, path, defaultName string) (*job, error) {
	j := &job{app: a, flags: f}
	err := j.writing(func() (err error) {
		j.folder, err = claim(f, path, defaultName)
		if err == nil {
			j.path = j.folder.Path
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if j.path = cluster.Share(a.group, j.path)[0]; f.resume {
		j.earlier, err = a.findEarlier(j.path, f.modelOptions())
	}
	if err = cluster.Agree(a.group, err); err != nil {
		j.close()
		return nil, err
	}
	return j, nil
}

func claim(f *runFlags, path, defaultName string) (*result.Folder, error) {
	if path == "" && !f.resume && !f.force {
		return result.ClaimNumbered(defaultName)
	}
	if path == "" {
		path = defaultName
	}
	return result.ClaimFolder(path, f.force || f.resume)
}

func (j *job) close() {
	if j.folder != nil {
		j.folder.Close()
	}
}

// writing runs write on the first process, and returns its error on all.
func (j *job) writing(write func() error) (err error) {
	if j.group.Rank() == 0 {
		err = write()
	}
	return cluster.Agree(j.group, err)
}

func (j *job) anyProcess(condition bool) bool {
	return slices.Contains(cluster.Share(j.group, condition), true)
}

// execute decomposes x and saves the result. It returns the record and the arranged model, which is nil if the run was already finished.
func (j *job) execute(x *loaded) (*record, model.Model, error) {
	j.x = x
	if err := j.checkTensor(); err != nil {
		return nil, nil, err
	}
	if j.done != nil {
		j.log(fmt.Sprintf("the run in %s is finished; it is left as it is", j.path))
		j.done.Out = j.path
		return j.done, nil, nil
	}
	if err := cluster.Agree(j.group, j.admit()); err != nil {
		return nil, nil, err
	}
	j.stop.doing.Store(doingRounds)
	began := time.Now()
	if j.lastCheckpoint = began; j.run != nil {
		j.finished = j.run.Finished
		j.log(fmt.Sprintf("resuming after round %d", j.state.Round))
	}
	for len(j.finished) < j.flags.starts {
		result, err := j.runStart()
		if err != nil {
			return nil, nil, err
		}
		if j.finished, j.state = append(j.finished, result), nil; result.Stop.Early() {
			break
		}
	}
	return j.save(time.Since(began).Seconds())
}

// admit refuses a run that will not fit, before it allocates.
func (j *job) admit() (err error) {
	if j.forecast, err = algo.Foresee(j.engine, j.x.Tensor, j.flags.Options); err != nil {
		return err
	}
	what := fmt.Sprintf("%s at rank %s on a tensor of %s", j.forecast.Method, tensor.JoinSizes(j.flags.Rank, ","), tensor.JoinSizes(j.x.Shape().Dims, " x "))
	otherWay := "lower --rank, or give the job more memory"
	if shape := j.x.Shape(); 2*j.forecast.DenseBytes > j.forecast.Bytes {
		otherWay = "mixing makes the tensor dense; --method sts-cp samples as well and keeps it sparse"
	} else if slices.Max(shape.Dims) > 4*slices.Max(shape.Rows) {
		otherWay = "the model has a row for every index, and most slices are empty: drop them with tensorcp convert --compact"
	}
	return j.checkMemory(j.x, j.forecast.Bytes+float64(j.flags.starts-1)*j.forecast.ModelBytes, what, otherWay)
}

func (j *job) runStart() (*algo.Result, error) {
	options, start := j.flags.Options, len(j.finished)
	options.Seed += uint64(start)
	var trace []algo.Check
	if j.state != nil {
		trace = j.state.Trace
	}
	if err := j.writing(func() error { return j.folder.BeginTrace(traceText(trace)) }); err != nil {
		return nil, err
	}
	label, firstRound := j.forecast.Method, 0
	if j.flags.starts > 1 {
		label = fmt.Sprintf("%s, start %d of %d", label, start+1, j.flags.starts)
	}
	if j.brief {
		label = fmt.Sprintf("rank %d, %s", options.Rank[0], label)
	}
	if j.state != nil {
		firstRound = j.state.Round
	}
	hooks := algo.Hooks{
		Halt: j.halt, Save: j.offerCheckpoint,
		Round: func(round int) {
			j.rounds, j.traffic[1] = j.rounds+1, j.group.Received()
			j.advance(float64(round-firstRound) / float64(options.Iters-firstRound))
		},
		Checked: func(c algo.Check) error {
			if j.terminal || !j.brief {
				j.status(describeCheck(c))
			}
			return j.writing(func() error { return j.folder.AppendTrace(traceRow(c)) })
		},
	}
	if start == 0 {
		hooks.Notice = j.notice
	}
	if start == 0 && !j.brief {
		hooks.Chose = j.log
	}
	if j.beginPhase(label); j.flags.starts > 1 && !j.terminal && !j.brief {
		j.log(label)
	}
	defer j.endPhase()
	return algo.Decompose(j.engine, j.x.Tensor, options, j.state, hooks)
}

func describeCheck(c algo.Check) string {
	text := fmt.Sprintf("round %d: fit %.6f", c.Round, c.Fit)
	if c.Kind == fit.Estimated {
		text += " (estimate)"
	}
	if c.Samples > 0 {
		text += fmt.Sprintf(", %s samples", grouped(c.Samples))
	}
	return text
}

// halt says whether to stop before the next round. A job always makes one, so that a requeued job gets on.
func (j *job) halt(remaining time.Duration) algo.Stop {
	if j.rounds == 0 {
		j.traffic[0] = j.group.Received()
		return ""
	}
	// The result, and a checkpoint with every model held, are still to be written.
	saving := time.Duration(j.forecast.ModelBytes * (1 + float64(2+len(j.finished))/4) / writeRate * float64(time.Second))
	late := j.flags.maxTime > 0 && time.Since(j.began)+remaining+saving+100*time.Millisecond > j.flags.maxTime
	switch {
	case j.anyProcess(j.stop.asked.Load()):
		return algo.StopInterrupted
	case j.anyProcess(late):
		return algo.StopMaxTime
	}
	return ""
}

func (j *job) save(solveSeconds float64) (*record, model.Model, error) {
	best, shape := algo.Best(j.finished), j.x.Shape()
	r := j.newRecord(best)
	m := model.Expand(best.Model, shape)
	if !model.Finite(j.engine, m) {
		return nil, nil, errors.New("the model's weights are beyond the range of float64; divide the tensor's values by a constant")
	}
	if best.Fit < 1e-3 && algo.Lookup(best.Method).Sampled() && !r.Stop.Early() {
		j.notice("the model explains next to nothing; the drawn fibers may have been empty: try without --plain, with more --samples, or an exact method")
	}
	peaks := cluster.Share(j.group, mem.Peak())
	j.beginPhase("writing")
	err := j.writing(func() error {
		began := time.Now()
		err := j.folder.Save(j.engine.Pool, m, j.flags.format, traceText(best.Trace), func() []byte {
			r.PeakBytes = max(slices.Max(peaks), mem.Peak())
			r.Seconds = timings{j.x.readSeconds, j.x.indexSeconds, solveSeconds, time.Since(began).Seconds(), time.Since(j.began).Seconds()}
			return save.EncodeJSON(r)
		}, j.advance)
		if further := r.Stop.Early() || r.Stop == algo.StopMaxIters && j.flags.starts == 1; err == nil && !further {
			err = j.folder.RemoveCheckpoints()
		}
		return err
	})
	j.endPhase()
	return r, m, err
}

func (j *job) newRecord(best *algo.Result) *record {
	r := &record{
		Format: result.Version, Version: Version, Model: best.Model.Kind(), Method: best.Method, Rank: model.Ranks(best.Model),
		Input: j.x.path, Out: j.path, identity: identityOf(j.x.Shape()), Seed: best.Seed, Options: j.runOptions(j.flags),
		Fit: best.Fit, FitKind: best.Kind, Rounds: best.Rounds, Stop: best.Stop,
		Kernel: j.engine.Name, Threads: j.threads, Processes: j.group.Size(), BytesPerRound: (j.traffic[1] - j.traffic[0]) / max(1, j.rounds),
	}
	if j.x.path != stream.Stdio {
		r.InputPath, _ = filepath.Abs(j.x.path) // without it, labels must be named
	}
	if last := j.finished[len(j.finished)-1]; last.Stop.Early() {
		r.Stop = last.Stop
	}
	if len(j.finished) > 1 {
		r.Agreement = new(float64)
		for _, result := range j.finished {
			start := startRecord{Seed: result.Seed, Fit: result.Fit, Rounds: result.Rounds, Stop: result.Stop, Score: 1}
			if result != best {
				start.Score = algo.Similarity(j.engine, best.Model, result.Model)
				*r.Agreement += start.Score / float64(len(j.finished)-1)
			}
			r.Starts = append(r.Starts, start)
		}
	}
	return r
}
