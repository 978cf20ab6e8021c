package job

import (
	"maps"
	"slices"
	"time"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/save"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
)

// Applied is a saved model in which new slices have been placed.
type Applied struct {
	*dataset.NewSlices
	algo.Placed
	// From is the saved model.
	From *Saved
	// Options are those under which the rows were found, in the modes of the new tensor.
	Options algo.Options
	Fit     float64
	// Scores is the text of scores.csv.
	Scores []byte
}

// SaveApplied writes a result folder whose model has the new slices, in the format of the saved model's.
func (h Host) SaveApplied(folder *result.Folder, a Applied) error {
	s := Settings{Options: a.Options, Starts: 1, Format: result.Text, Transform: a.Transform, Reading: a.Reading(), Kernel: h.Name, converted: a.Converted}
	s.Rank, s.Init = model.Ranks(a.Model), a.From.Path
	if a.From.Record != nil {
		s.Method, s.Format = a.From.Record.Method, a.From.Record.Options.Format
	}
	if algo.Lookup(s.Method) == nil || algo.Lookup(s.Method).Kind != a.Model.Kind() {
		s.Method = map[model.Kind]string{model.KindCP: "als", model.KindTucker: "hooi"}[a.Model.Kind()]
	}
	r := &Record{
		Model: a.Model.Kind(), Method: s.Method, Rank: s.Rank, Out: folder.Path, Seed: s.Seed, Options: s.runOptions(h.Threads()), Loss: s.Loss,
		Fit: a.Fit, FitKind: evaluate.Exact, Rounds: a.Rounds, Stop: a.Stop,
	}
	r.SetParameter(s.TheLoss())
	h.describeInput(r, a.Dataset)
	others := preparationFiles(a.Dataset)
	others[scoresFile] = a.Scores
	r.OtherFiles = slices.Sorted(maps.Keys(others))
	record := func() []byte {
		r.PeakBytes, r.Seconds = mem.Peak(), timings{Load: a.ReadSeconds, Index: a.IndexSeconds, Total: time.Since(h.Began).Seconds()}
		return save.EncodeJSON(r)
	}
	contents := result.Contents{Model: a.Model, Format: s.Format, Labels: a.Labels, IndexBase: a.IndexBase, Trace: traceHeader, Others: others, Record: record}
	return folder.Save(h.Pool, contents, func(float64) {})
}
