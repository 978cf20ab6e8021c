package cli

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/fit"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/result"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// record is run.json. Scripts read it: keys may be added, but none renamed or removed.
type record struct {
	Format  int        `json:"format"`
	Version string     `json:"version"`
	Model   model.Kind `json:"model"`
	Method  string     `json:"method"`
	Rank    []int      `json:"rank"`
	Input   string     `json:"input"`
	// InputPath is absolute, so that labels can be found from anywhere.
	InputPath string `json:"input_path"`
	Out       string `json:"out"`
	identity
	Seed    uint64     `json:"seed"`
	Options runOptions `json:"options"`
	Fit     float64    `json:"fit"`
	FitKind fit.Kind   `json:"fit_kind"`
	Rounds  int        `json:"rounds"`
	Stop    algo.Stop  `json:"stop"`
	// Starts and Agreement are there with --starts above 1.
	Starts    []startRecord `json:"starts,omitempty"`
	Agreement *float64      `json:"agreement,omitempty"`
	Kernel    string        `json:"kernel"`
	Threads   int           `json:"threads"`
	Processes int           `json:"processes"`
	PeakBytes int           `json:"peak_bytes"`
	// BytesPerRound is what one process received from the others, on average, in a run over several.
	BytesPerRound int     `json:"bytes_per_round,omitempty"`
	Seconds       timings `json:"seconds"`
}

type timings struct {
	Load  float64 `json:"load"`
	Index float64 `json:"index"`
	Solve float64 `json:"solve"`
	Write float64 `json:"write"`
	Total float64 `json:"total"`
}

type startRecord struct {
	Seed   uint64    `json:"seed"`
	Fit    float64   `json:"fit"`
	Rounds int       `json:"rounds"`
	Stop   algo.Stop `json:"stop"`
	// Score is the similarity to the best start.
	Score float64 `json:"score"`
}

// identity tells one tensor from another.
type identity struct {
	Dims []int   `json:"dims"`
	NNZ  int     `json:"nnz"`
	Norm float64 `json:"norm"`
}

func identityOf(shape *tensor.Shape) identity {
	return identity{Dims: shape.Dims, NNZ: shape.NNZ, Norm: shape.Norm * shape.Scale}
}

// difference says how the tensor differs from the one that a folder was made from, or is "".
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

// modelOptions are the options that decide the model, under the names of their flags. Those that the method does not take are null.
type modelOptions struct {
	Method    string        `json:"method"`
	Rank      []int         `json:"rank"`
	Seed      uint64        `json:"seed"`
	Transform tio.Transform `json:"transform"`
	Init      string        `json:"init"`
	Starts    int           `json:"starts"`
	Iters     int           `json:"iters"`
	Tol       float64       `json:"tol"`
	TargetFit *float64      `json:"target-fit"`
	Plain     bool          `json:"plain"`
	Nonneg    *bool         `json:"nonneg"`
	Ridge     *float64      `json:"ridge"`
	// Samples and Tau are also null when the method chooses.
	Samples  *int      `json:"samples"`
	Epoch    *int      `json:"epoch"`
	Patience *int      `json:"patience"`
	Fit      *fit.Kind `json:"fit"`
	Tau      *float64  `json:"tau"`
	Beta     *float64  `json:"beta"`
}

// runOptions are all the options in force.
type runOptions struct {
	modelOptions
	Format          result.Format `json:"format"`
	MaxTime         string        `json:"max-time"`
	CheckpointEvery string        `json:"checkpoint-every"`
	IndexBase       string        `json:"index-base"`
	Header          format.Header `json:"header"`
	Values          string        `json:"values"`
	Duplicates      string        `json:"duplicates"`
	Dims            []int         `json:"dims"`
	Kernel          string        `json:"kernel"`
	Threads         int           `json:"threads"`
}

func valueIf[T bool | int | float64 | fit.Kind](present bool, value T) *T {
	if !present {
		return nil
	}
	return &value
}

func (f *runFlags) modelOptions() modelOptions {
	takes := algo.Lookup(f.Method).Takes
	return modelOptions{
		Method: f.Method, Rank: f.Rank, Seed: f.Seed, Transform: f.input.transform, Init: f.Init, Starts: f.starts,
		Iters: f.Iters, Tol: f.Tol, TargetFit: f.TargetFit, Plain: f.Plain,
		Nonneg: valueIf(takes(algo.SettingNonneg), f.Nonneg), Ridge: valueIf(takes(algo.SettingRidge), f.Ridge),
		Samples: valueIf(f.Samples > 0, f.Samples), Epoch: valueIf(takes(algo.SettingEpoch), f.Epoch),
		Patience: valueIf(takes(algo.SettingPatience), f.Patience), Fit: valueIf(takes(algo.SettingFit), f.Fit),
		Tau: valueIf(f.Tau > 0, f.Tau), Beta: valueIf(takes(algo.SettingBeta), f.Beta),
	}
}

func (a *app) runOptions(f *runFlags) runOptions {
	return runOptions{
		modelOptions: f.modelOptions(), Format: f.format,
		MaxTime: durationValue{&f.maxTime}.String(), CheckpointEvery: durationValue{&f.checkpointEvery}.String(),
		IndexBase: f.input.indexBase, Header: f.input.header, Values: f.input.values, Duplicates: f.input.duplicates, Dims: f.input.dims,
		Kernel: a.kernelName, Threads: a.threads,
	}
}

// difference names the options that have changed since then, or is "". Raising --iters is no change.
func (now modelOptions) difference(then modelOptions) string {
	then.Iters = max(then.Iters, now.Iters)
	fields := func(o modelOptions) (values map[string]json.RawMessage) {
		text, _ := json.Marshal(o) // options are finite
		_ = json.Unmarshal([]byte(strings.ReplaceAll(string(text), ":null", `:"not set"`)), &values)
		return values
	}
	was, is := fields(then), fields(now)
	var changes []string
	for _, name := range slices.Sorted(maps.Keys(is)) {
		if old, current := strings.Trim(string(was[name]), `"[]`), strings.Trim(string(is[name]), `"[]`); old != current && (name == "method" || now.Method == then.Method) {
			changes = append(changes, fmt.Sprintf("--%s was %s and is now %s", name, old, current))
		}
	}
	return strings.Join(changes, ", ")
}

const traceHeader = "round,seconds,fit,fit_kind,samples\n"

func traceRow(c algo.Check) string {
	return fmt.Sprintf("%d,%.4f,%s,%s,%d\n", c.Round, c.Seconds, strconv.FormatFloat(c.Fit, 'g', -1, 64), c.Kind, c.Samples)
}

func traceText(checks []algo.Check) string {
	var text strings.Builder
	text.WriteString(traceHeader)
	for _, check := range checks {
		text.WriteString(traceRow(check))
	}
	return text.String()
}
