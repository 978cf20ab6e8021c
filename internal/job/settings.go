package job

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/result"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/prepare"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// Settings are all that the user has said about a job.
type Settings struct {
	algo.Options
	Starts int
	Format result.Format
	// MaxTime and CheckpointEvery are 0 for no limit and no regular checkpoints.
	MaxTime, CheckpointEvery time.Duration
	// Force and Resume allow a folder that has files.
	Force, Resume bool
	// IsTemporary says that the user will not get the result, so that it needs only the model and the record.
	IsTemporary bool

	// The job only records the remaining fields in run.json and in its checkpoints. They have taken effect before the job runs.
	Holdout   float64
	Transform tio.Transform
	Reading   dataset.Reading
	Steps     prepare.Steps
	Kernel    string
	converted tio.Transform
}

// modelOptions are the options that decide the model, under the names of their flags. A run can be resumed only
// with the same options. An option that the method does not take is null.
type modelOptions struct {
	Method string `json:"method"`
	Rank   []int  `json:"rank"`
	// MaxError is null unless it has chosen the ranks, and Rank is then null.
	MaxError  *float64      `json:"max-error"`
	Seed      uint64        `json:"seed"`
	Transform tio.Transform `json:"transform"`
	Init      string        `json:"init"`
	Starts    int           `json:"starts"`
	Iters     int           `json:"iters"`
	Tol       float64       `json:"tol"`
	TargetFit *float64      `json:"target-fit"`
	Plain     bool          `json:"plain"`
	// Precision is null for auto.
	Precision *linalg.Precision `json:"precision"`
	Nonneg    *bool             `json:"nonneg"`
	Ridge     *float64          `json:"ridge"`
	// Spare, Samples and Tau are also null when the method chooses.
	Spare    *int              `json:"spare"`
	Samples  *int              `json:"samples"`
	Epoch    *int              `json:"epoch"`
	Patience *int              `json:"patience"`
	Fit      *evaluate.FitKind `json:"fit"`
	Tau      *float64          `json:"tau"`
	Beta     *float64          `json:"beta"`
	// Loss, MissingCells, Holdout, Constrain and Fix are null at their defaults.
	Loss         *loss.Name      `json:"loss"`
	MissingCells *format.Missing `json:"missing"`
	Holdout      *float64        `json:"holdout"`
	Constrain    []string        `json:"constrain"`
	Fix          []int           `json:"fix"`
	Tie          [][]int         `json:"tie,omitempty"`
	Couple       []string        `json:"couple,omitempty"`
	CoupleWeight *float64        `json:"couple-weight,omitempty"`
	// Dispersion and Threshold are absent if they are learned, and Target is absent for the last mode.
	Dispersion *float64 `json:"dispersion,omitempty"`
	Threshold  *float64 `json:"threshold,omitempty"`
	Target     int      `json:"target,omitempty"`
	// Varying is absent unless the model is PARAFAC2.
	Varying *int `json:"varying,omitempty"`
	prepare.Steps
	// Converted is the transform that the convert command had applied to the tensor's file. It is known only once the file has been read.
	Converted tio.Transform `json:"converted,omitempty"`
}

// runOptions are all the options in force.
type runOptions struct {
	modelOptions
	Format          result.Format `json:"format"`
	MaxTime         string        `json:"max-time"`
	CheckpointEvery string        `json:"checkpoint-every"`
	dataset.Reading
	Index   tensor.Index `json:"index,omitempty"`
	Kernel  string       `json:"kernel"`
	Threads int          `json:"threads"`
}

// valueIf returns a pointer to the value if present is true, and otherwise nil, which is null in JSON.
func valueIf[T bool | int | float64 | evaluate.FitKind | linalg.Precision | loss.Name | format.Missing](present bool, value T) *T {
	if !present {
		return nil
	}
	return &value
}

// difference names the options that differ from those of an earlier run, or returns "". A higher limit on rounds is not a difference.
// If the method has changed, only the method is named.
func (now modelOptions) difference(then modelOptions) string {
	then.Iters = max(then.Iters, now.Iters)
	_, now.Transform, _ = now.Transform.After(then.Converted) // a conflicting transform is returned as it is, and so differs
	now.Converted = then.Converted
	changes := changedSettings(then, now)
	if now.Method != then.Method {
		return changes[setting.Method]
	}
	return joinChanges(changes)
}

// changedSettings describes each setting that differs between two sets of options, whose JSON keys are the names of the settings.
func changedSettings[T modelOptions | dataset.Reading](then, now T) map[setting.Name]string {
	bare := strings.NewReplacer(`"`, "", "[", "", "]", "")
	texts := func(options T) map[setting.Name]string {
		var values map[setting.Name]json.RawMessage
		text, _ := json.Marshal(options) // options are finite
		_ = json.Unmarshal(text, &values)
		texts := map[setting.Name]string{}
		for name, value := range values {
			if string(value) != "null" {
				texts[name] = bare.Replace(strings.NewReplacer(`\u003c`, "<", `\u003e`, ">", `\u0026`, "&").Replace(string(value)))
			}
		}
		return texts
	}
	was, is, changes := texts(then), texts(now), map[setting.Name]string{}
	for _, name := range slices.AppendSeq(slices.Collect(maps.Keys(was)), maps.Keys(is)) {
		if was[name] != is[name] {
			changes[name] = fmt.Sprintf("%s was %s and is now %s", name, cmp.Or(was[name], "not set"), cmp.Or(is[name], "not set"))
		}
	}
	return changes
}

func joinChanges(changes map[setting.Name]string) string {
	return strings.Join(slices.Sorted(maps.Values(changes)), ", ")
}

func (s *Settings) modelOptions() modelOptions {
	method, rank := algo.Lookup(s.Method), s.Rank
	takes, parameter := method.Takes, s.Loss.Loss().ParameterName
	if s.MaxError > 0 {
		rank = nil
	}
	return modelOptions{
		Method: s.Method, Rank: rank, MaxError: valueIf(s.MaxError > 0, s.MaxError), Seed: s.Seed, Transform: s.Transform, Init: s.Init, Starts: s.Starts,
		Iters: s.Iters, Tol: s.Tol, TargetFit: s.TargetFit, Plain: s.Plain,
		Precision: valueIf(s.Precision != linalg.Auto, s.Precision),
		// In the checkpoints of releases that had no non-negative Tucker model, the key is null for every Tucker method.
		Nonneg:       valueIf(method.Kind != model.KindTucker || s.Nonneg, s.Nonneg),
		Ridge:        valueIf(takes(setting.Ridge), s.Ridge),
		Spare:        s.Spare,
		Samples:      valueIf(s.Samples > 0, s.Samples),
		Epoch:        valueIf(takes(setting.Epoch), s.Epoch),
		Patience:     valueIf(takes(setting.Patience), s.Patience),
		Fit:          valueIf(takes(setting.Fit), s.Fit),
		Tau:          valueIf(s.Tau > 0, s.Tau),
		Beta:         valueIf(takes(setting.Beta), s.Beta),
		Loss:         valueIf(!s.Loss.IsDefault(), s.Loss),
		MissingCells: valueIf(s.Reading.Missing.Given(), s.Reading.Missing),
		Holdout:      valueIf(s.Holdout > 0, s.Holdout),
		Constrain:    s.Constraints.Words(),
		Fix:          s.Constraints.Where(constraint.OnFactor.IsFixed),
		Tie:          s.Constraints.TiedModes(),
		Couple:       algo.CouplingWords(s.Couplings),
		CoupleWeight: valueIf(s.Couplings != nil, s.CoupleWeight),
		Dispersion:   valueIf(s.Parameter > 0 && parameter == loss.Dispersion, s.Parameter),
		Threshold:    valueIf(s.Parameter > 0 && parameter == loss.Threshold, s.Parameter),
		Target:       s.Target,
		Varying:      valueIf(takes(setting.Varying), s.VaryingMode()+1),
		Steps:        s.Steps,
		Converted:    s.converted,
	}
}

func (s *Settings) runOptions(threads int) runOptions {
	return runOptions{
		modelOptions: s.modelOptions(), Format: s.Format, Reading: s.Reading, Index: s.Index, Kernel: s.Kernel, Threads: threads,
		MaxTime: DurationText(s.MaxTime), CheckpointEvery: DurationText(s.CheckpointEvery),
	}
}

// DurationText formats a duration as the user would type it in a flag.
func DurationText(d time.Duration) string {
	if d == 0 {
		return "0"
	}
	return d.String()
}
