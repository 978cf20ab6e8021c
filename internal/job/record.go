package job

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Record is run.json. Scripts read it: keys may be added, but none renamed or removed.
type Record struct {
	Format  int        `json:"format"`
	Version string     `json:"version"`
	Model   model.Kind `json:"model"`
	Method  string     `json:"method"`
	Rank    []int      `json:"rank"`
	// Compression is the number of the tensor's cells divided by the number of the model's numbers. Only a Tucker model has it.
	Compression *float64 `json:"compression,omitempty"`
	Input       string   `json:"input"`
	// InputPath is absolute, so that labels can be found from anywhere.
	InputPath string `json:"input_path"`
	// MoreInputs has the absolute paths of the further files of a tensor that lies in several.
	MoreInputs []string `json:"more_inputs,omitempty"`
	Out        string   `json:"out"`
	identity
	// AddedRows has, for each mode, the number of the last rows that only coupled matrices have, and that Dims counts too. It is absent if there are none.
	AddedRows []int `json:"added_rows,omitempty"`
	// Coupled describes each coupled matrix, and CoupledFingerprint is a hash of their entries.
	Coupled            []CoupledRecord `json:"coupled,omitempty"`
	CoupledFingerprint string          `json:"coupled_fingerprint,omitempty"`
	// Labels names the files that hold the result's copy of the labels.
	Labels []string `json:"labels,omitempty"`
	// OtherFiles names the further files of the result, such as preparation.json.
	OtherFiles []string `json:"other_files,omitempty"`
	// IndexBase is the index of the first slice in the tensor's file. It is absent from the records of release 1.0.0.
	IndexBase *int      `json:"index_base,omitempty"`
	Loss      loss.Name `json:"loss"`
	// RidgeGiven says that the user has given a ridge, if only of 0, which takes the place of a learned prior.
	RidgeGiven bool `json:"ridge_given,omitempty"`
	// Observed is the number of observed cells. It is nil unless cells are missing or the user has said how missing cells are marked.
	Observed *float64         `json:"known,omitempty"`
	Seed     uint64           `json:"seed"`
	Options  runOptions       `json:"options"`
	Fit      float64          `json:"fit"`
	FitKind  evaluate.FitKind `json:"fit_kind"`
	evaluate.Figures
	Rounds int       `json:"rounds"`
	Stop   algo.Stop `json:"stop"`
	// MaxRounds is the limit on rounds that was in force. It is absent from the records of releases 1.0 and 1.1, whose limit was Options.Iters.
	MaxRounds int `json:"max_rounds,omitempty"`
	// Starts is nil for a run of one start. Agreement is the mean similarity of the other starts to the best start,
	// and is nil unless the starts began from different models.
	Starts    []StartRecord `json:"starts,omitempty"`
	Agreement *float64      `json:"agreement,omitempty"`
	// Stability is the agreement on each component of a CP model.
	Stability []float64 `json:"stability,omitempty"`
	// OnObserved describes the components on the fitted cells. It is nil unless cells are missing, and in the records of releases
	// 1.0 and 1.1. BeyondData is nil unless such a model is far beyond the data in a cell that it was not fitted to.
	OnObserved *model.Overlap `json:"on_observed,omitempty"`
	BeyondData *model.Extreme `json:"beyond_data,omitempty"`
	// Fixed is a hash of the fixed factors, by which a resumed run notices that they have changed. Releases 1.0 and 1.1 wrote none.
	Fixed string `json:"fixed_fingerprint,omitempty"`
	// Index is the kind of index that the run used. A dense array counts as all. It is absent from the records of releases 1.0 and 1.1.
	Index     tensor.Index `json:"index,omitempty"`
	Kernel    string       `json:"kernel"`
	Threads   int          `json:"threads"`
	Processes int          `json:"processes"`
	PeakBytes int          `json:"peak_bytes"`
	// BytesPerRound is the mean number of bytes that the first process received in a round of a distributed run.
	BytesPerRound int     `json:"bytes_per_round,omitempty"`
	Seconds       timings `json:"seconds"`
}

// timings are the seconds of each phase of a run.
type timings struct {
	Load  float64 `json:"load"`
	Index float64 `json:"index"`
	Solve float64 `json:"solve"`
	Write float64 `json:"write"`
	Total float64 `json:"total"`
}

// StartRecord describes one of several starts.
type StartRecord struct {
	Seed   uint64    `json:"seed"`
	Fit    float64   `json:"fit"`
	Rounds int       `json:"rounds"`
	Stop   algo.Stop `json:"stop"`
	evaluate.Figures
	// Score is the similarity to the best start.
	Score float64 `json:"score"`
}

// identity is the summary of a tensor by which a resumed run notices that it has been given another tensor.
type identity struct {
	Dims []int   `json:"dims"`
	NNZ  int     `json:"nnz"`
	Norm float64 `json:"norm"`
}

func identityOf(x *dataset.Dataset) identity {
	shape := x.Shape()
	return identity{Dims: x.Dims(), NNZ: shape.Nonzeros(), Norm: shape.Norm * shape.Scale}
}

// difference says how the present tensor differs from the tensor of an earlier run, or returns "" if they agree.
func (now identity) difference(then identity) string {
	switch {
	case !slices.Equal(now.Dims, then.Dims):
		return fmt.Sprintf("its sizes were %s and are now %s", tensor.JoinSizes(then.Dims, " x "), tensor.JoinSizes(now.Dims, " x "))
	case now.NNZ != then.NNZ:
		return fmt.Sprintf("it had %d nonzeros and now has %d", then.NNZ, now.NNZ)
	case math.Abs(now.Norm-then.Norm) > 1e-12*then.Norm:
		return fmt.Sprintf("its norm was %.13g and is now %.13g", then.Norm, now.Norm)
	}
	return ""
}

// decodeRecord parses the text of a folder's run.json. It returns a nil record for nil text.
func decodeRecord(text []byte, folder string) (*Record, error) {
	if text == nil {
		return nil, nil
	}
	r := &Record{Loss: loss.Default()}
	if err := json.Unmarshal(text, r); err != nil {
		return nil, fmt.Errorf("the run.json in %s is damaged: %w", folder, err)
	}
	return r, nil
}

// Constraints returns the constraints and the fixed modes of the run.
func (r *Record) Constraints() (set constraint.Set) {
	for _, word := range r.Options.Constrain {
		_ = set.Add(word) // a later release may know more kinds
	}
	set.Fix(r.Options.Fix)
	for _, modes := range r.Options.Tie {
		if len(modes) > 1 && slices.Min(modes) > 0 && slices.Max(modes) <= len(r.Dims) && len(r.Dims) <= tensor.MaxOrder {
			set.Tie(modes)
		}
	}
	return set
}

// Incomplete reports whether the run's tensor had missing cells.
func (r *Record) Incomplete() bool { return r.Observed != nil && *r.Observed < tensor.Cells(r.Dims) }

// Confirms reports whether the norm of a tensor, and the exact fit of the model to that tensor, are the ones that the run recorded.
// A recorded fit that is only an estimate is not compared.
func (r *Record) Confirms(exactFit, norm float64) bool {
	const rounding = 1e-5
	return r.HasNorm(norm) && (r.FitKind != evaluate.Exact || math.Abs(exactFit-r.Fit) <= rounding)
}

// HasNorm reports whether the run's tensor had this norm, up to rounding.
func (r *Record) HasNorm(norm float64) bool {
	const rounding = 1e-9
	return math.Abs(norm-r.Norm) <= rounding*r.Norm
}

// ReadRecord returns the run.json of a folder, or nil if it has none.
func ReadRecord(folder string) (*Record, error) {
	text, err := result.ReadRecord(folder)
	if err != nil {
		return nil, err
	}
	return decodeRecord(text, folder)
}

// newRecord returns the record of the job, all but its timings and its peak memory.
func (j *Job) newRecord(best *algo.Result) *Record {
	r := &Record{
		Model: algo.Lookup(best.Method).Kind, Method: best.Method, Rank: model.Ranks(best.Model),
		Out: j.path, Seed: best.Seed, Options: j.settings.runOptions(j.host.Threads()),
		Fit: best.Fit, FitKind: best.Kind, Rounds: best.Rounds, Stop: best.Stop, MaxRounds: j.forecast.Rounds, Fixed: j.fixed, CoupledFingerprint: j.coupled,
		Loss: j.settings.Loss, RidgeGiven: j.settings.RidgeGiven, Figures: best.Figures, BytesPerRound: (j.receivedAfter - j.receivedBefore) / max(1, j.rounds),
	}
	j.host.describeInput(r, j.x.Dataset)
	if r.Model == model.KindTucker {
		r.Compression = new(tensor.Cells(r.Dims) / tucker.Parameters(r.Rank, r.Dims))
	}
	if last := j.finished[len(j.finished)-1]; last.Stop.Early() {
		r.Stop = last.Stop
	}
	if len(j.finished) > 1 {
		j.compareStarts(r, best)
	}
	return r
}

// describeInput fills in what a record says of the tensor and of the process.
func (h Host) describeInput(r *Record, x *dataset.Dataset) {
	r.Format, r.Version, r.Kernel, r.Threads, r.Processes = result.Version, h.Version, h.Name, h.Threads(), h.Group.Size()
	r.Input, r.identity, r.IndexBase = x.Paths[0], identityOf(x), &x.IndexBase
	r.Labels, r.Index = result.LabelFiles(x.Labels), tensor.IndexOf(x.Tensor)
	if observed, isIncomplete := x.Observed(); isIncomplete || x.Reading().Missing.Given() {
		r.Observed = &observed
	}
	if slices.ContainsFunc(x.AddedRows, func(rows int) bool { return rows > 0 }) {
		r.AddedRows = x.AddedRows
	}
	for i, path := range x.Paths {
		absolute, _ := filepath.Abs(path) // without this path, the user may have to name the tensor or the labels' folder
		if i > 0 {
			r.MoreInputs = append(r.MoreInputs, absolute)
		} else if path != stream.Stdio {
			r.InputPath = absolute
		}
	}
}

// AlgoOptions returns the options of the run that say what its model minimises.
func (r *Record) AlgoOptions() algo.Options {
	o := algo.Defaults(algo.Auto)
	if r != nil {
		o.Loss, o.Constraints, o.Nonneg = r.Loss, r.Constraints(), *cmp.Or(r.Options.Nonneg, new(false))
		o.Parameter, o.Target, o.Reciprocal = r.Parameter(), r.Options.Target, r.Options.Reciprocal
		o.Ridge, o.RidgeGiven = *cmp.Or(r.Options.Ridge, new(0.0)), r.RidgeGiven
	}
	return o
}
