package job

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/cluster"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/result"
	"tensorcp/internal/mem"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// Chooser returns the function that chooses the index of a sparse tensor for a job with these settings. It takes the better kind of
// index for the job, unless only the other kind fits in memory. earlier is the index of a run that the job resumes, or "".
// held is the memory that the process holds beside the tensor and the job.
func (h Host) Chooser(s *Settings, earlier tensor.Index, held float64, notice func(string)) tio.IndexChooser {
	return func(shape *tensor.Shape, sizeOf tio.IndexSizer) (tensor.Index, error) {
		kinds, reason, err := algo.Indexes(s.Options, shape)
		if err != nil {
			return "", err
		}
		if earlier != "" {
			if s.Index != tensor.IndexAuto && s.Index != earlier {
				notice(fmt.Sprintf("the run keeps the index that it began with, %s", setting.Index.With(string(earlier))))
			}
			kinds, reason = []tensor.Index{earlier}, "the run that is resumed"
		}
		limit := h.Budget.Room(float64(slices.Min(cluster.Share(h.Group, cmp.Or(h.Budget.Bytes, math.MaxInt))))) - held
		needs := make([]float64, len(kinds))
		for i, kind := range kinds {
			forecast, err := algo.ForecastRun(h.Threads(), shape, kind, s.Options)
			if err != nil {
				return "", err
			}
			workspace := h.workspace(s, forecast)
			size := sizeOf(kind, limit-workspace)
			if needs[i] = max(size.Building, size.Built+workspace); needs[i] > limit {
				continue
			}
			if i > 0 {
				notice(fmt.Sprintf("using %s, since %s would need about %s of memory, and only %s may be used (%s)", setting.Index.With(string(kind)),
					setting.Index.With(string(kinds[0])), mem.Format(h.Budget.Need(needs[0]+held)),
					mem.Format(float64(h.Budget.Bytes)), h.Budget.Source))
			}
			return kind, nil
		}
		return h.refuseIndex(kinds[slices.Index(needs, slices.Min(needs))], reason, sizeOf, limit, held)
	}
}

// refuseIndex deals with a job that fits in memory with no kind of index, given the kind that needs least. If that index cannot even
// be built, refuseIndex returns the error. Otherwise it returns the kind, and leaves it to Admit to refuse the job.
func (h Host) refuseIndex(kind tensor.Index, reason string, sizeOf tio.IndexSizer, limit, held float64) (tensor.Index, error) {
	need := sizeOf(kind, limit).Building
	if need <= limit {
		return kind, nil
	}
	err := &mem.TooLargeError{Need: h.Budget.Need(need + held), Limit: float64(h.Budget.Bytes)}
	if reason != "" && kind == tensor.IndexAll {
		return "", fmt.Errorf("%s needs an index for every mode, and with that index %w", reason, err)
	}
	return "", err
}

// Chooser returns the function that chooses the index for the job.
func (j *Job) Chooser() tio.IndexChooser {
	return j.host.Chooser(&j.settings, j.earlierIndex(), 0, j.watcher.Notice)
}

// earlierIndex returns the index of the earlier run, or "" if there is no run to go on with. The releases that record none had only one kind.
func (e earlier) earlierIndex() tensor.Index {
	if e.run == nil {
		return ""
	}
	return cmp.Or(e.run.Index, tensor.IndexAll)
}

// UnfinishedIndex returns the index of the run whose checkpoint is in a folder, or "" if the folder has no checkpoint that can be read.
func UnfinishedIndex(folder string) tensor.Index {
	c, err := result.LoadCheckpoint(folder, func(string) {})
	run := new(savedRun)
	if err != nil || c == nil || json.Unmarshal(c.Run, run) != nil {
		return ""
	}
	return earlier{run: run}.earlierIndex()
}
