package job

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"tensorcp/internal/algo"
	"tensorcp/internal/cluster"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/save"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// hopelessFit is the fit under which a run is taken to have seen nothing of the tensor.
const hopelessFit = 1e-3

// save writes the result folder from the best of the finished starts, and removes the checkpoints of a run that cannot go further.
func (j *Job) save(solveSeconds float64) (*Record, model.Model, error) {
	best := algo.Best(j.finished)
	r := j.newRecord(best)
	j.describeOnTensor(r, best.Model)
	mem.MakeRoom(linalg.Bytes(float64(slices.Max(j.x.Shape().Dims)), float64(slices.Max(j.settings.Rank))))
	m := j.x.FromStored(j.host.Engine, best.Model)
	if !model.Finite(j.host.Engine, m) {
		return nil, nil, errors.New("the model's weights are beyond the range of float64; divide the tensor's values by a constant")
	}
	if !r.Stop.Early() {
		j.warnIfHopeless(best)
	}

	began := time.Now()
	others := j.otherFiles(m, r)
	coupled, err := j.describeCoupled(r, best, others)
	if err != nil {
		return nil, nil, err
	}
	r.OtherFiles = slices.Sorted(slices.Values(slices.AppendSeq(r.OtherFiles, maps.Keys(others))))
	peak := slices.Max(cluster.Share(j.host.Group, mem.Peak()))
	finalRecord := func() []byte {
		r.PeakBytes = max(peak, mem.Peak())
		r.Seconds = timings{
			Load: j.x.ReadSeconds, Index: j.x.IndexSeconds + j.x.indexSeconds, Solve: solveSeconds,
			Write: time.Since(began).Seconds(), Total: time.Since(j.host.Began).Seconds(),
		}
		return save.EncodeJSON(r)
	}
	j.watcher.Writing()
	defer j.watcher.Ended()
	return r, m, j.writing(func() error {
		contents := result.Contents{
			Model: m, Coupled: coupled, Format: j.settings.Format, Labels: j.x.Labels, IndexBase: j.x.IndexBase, Trace: traceText(best.Trace), Others: others, Record: finalRecord,
		}
		err := j.folder.Save(j.host.Pool, contents, j.watcher.Advanced)
		if err != nil || r.CanGoFurther() {
			return err
		}
		return j.folder.RemoveCheckpoints()
	})
}

// describeOnTensor adds to the record what only the tensor can tell about a model with missing cells or added rows.
func (j *Job) describeOnTensor(r *Record, m model.Model) {
	if r.AddedRows != nil { // all the cells of the added rows are missing, so the search for a wild value covers them too
		j.describeBeyondData(r, m)
	}
	if !j.x.Shape().Incomplete() {
		return
	}
	ofTensor := j.x.OfTensor(j.host.Engine, m)
	j.describeOnObserved(r, ofTensor)
	if r.AddedRows == nil {
		j.describeBeyondData(r, ofTensor)
	}
}

// warnIfHopeless gives a notice if a run that has ended by itself explains next to nothing, and the likely cause is known.
func (j *Job) warnIfHopeless(best *algo.Result) {
	if math.Abs(best.Fit) < hopelessFit && best.LearnedPrior {
		j.watcher.Notice(fmt.Sprintf("the model is next to 0, since the learned penalty takes all of the data for noise; %s fits without a penalty", setting.Ridge.With("0")))
	}
	if best.Fit < hopelessFit && algo.Lookup(best.Method).Sampled() {
		j.watcher.Notice(fmt.Sprintf("the model explains next to nothing; the drawn fibers may have been empty: "+
			"try without %s, with more %s, or an exact method", setting.Plain, setting.Samples))
	}
}

// canGoFurther reports whether resuming could make more rounds: the run was stopped early, or its only start reached the limit on rounds.
func canGoFurther(stop algo.Stop, starts int) bool {
	return stop.Early() || stop == algo.StopMaxIters && starts == 1
}

// CanGoFurther reports whether resuming the run could make more rounds.
func (r *Record) CanGoFurther() bool { return canGoFurther(r.Stop, r.Options.Starts) }

// otherFiles returns the further files of the result that are not factors.
func (j *Job) otherFiles(m model.Model, r *Record) map[string][]byte {
	files := preparationFiles(j.x.Dataset)
	if j.recordsReference(r) {
		reference, err := j.host.FindReference(j.x.Dataset, j.x.OfTensor(j.host.Engine, m), j.optionsOf(r))
		if err != nil {
			j.watcher.Notice(fmt.Sprintf("the result has no %s, which tensorcp apply would use: %v", referenceFile, err))
		} else {
			files[referenceFile] = save.EncodeJSON(reference)
		}
	}
	return files
}

// optionsOf returns the job's options with the parameter of the loss that the run has learned.
func (j *Job) optionsOf(r *Record) algo.Options {
	options := j.settings.Options
	options.Parameter = r.Parameter()
	return options
}

func preparationFiles(x *dataset.Dataset) map[string][]byte {
	if x.Preparation == nil {
		return map[string][]byte{}
	}
	return map[string][]byte{preparationFile: save.EncodeJSON(x.Preparation)}
}
