package job

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/residual"
	"tensorcp/internal/dataset"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

const (
	referenceVersion = 1
	// mostMisfits is the most misfits that a reference keeps for a mode. Of a longer mode it keeps evenly spaced quantiles, from the least to the greatest.
	mostMisfits = 1000
)

// Reference is slices.json: what new slices need to know of the model's own, in order to be placed like them and compared with them.
// Keys may be added, but none renamed.
type Reference struct {
	Format int             `json:"format"`
	Modes  []ModeReference `json:"modes"`
}

// ModeReference describes the slices of one mode.
type ModeReference struct {
	// Misfits has the mean deviance of the observed cells of each slice that has a nonzero, in rising order.
	Misfits []float64    `json:"misfits"`
	Prior   *cp.RowPrior `json:"prior,omitempty"`
}

// recordsReference reports whether the result gets its Reference. That takes about as long as a few rounds in double precision, which would
// show in a large run of quick rounds. For such a run, tensorcp apply reads the tensor again.
func (j *Job) recordsReference(r *Record) bool {
	const mostWork = 3e7
	_, isWhole := j.x.Tensor.(tensor.Whole)
	shape := j.x.Shape()
	hasSlowRounds := shape.Incomplete() || !j.settings.Loss.IsDefault()
	isSmall := (float64(j.x.Stored())*float64(shape.Order())+float64(slices.Max(shape.Dims)))*float64(slices.Max(r.Rank)) <= mostWork
	isCostly := j.settings.Loss.Loss().Normalised || r.Model == model.KindParafac2 || r.FitKind == evaluate.Estimated && hasSlowRounds
	return isWhole && !isCostly && !j.settings.IsTemporary && !r.Stop.Early() && (isSmall || hasSlowRounds && r.Model == model.KindCP)
}

// FindReference computes the reference of a model, as it is written, from the tensor that it was fitted to with these options.
func (h Host) FindReference(x *dataset.Dataset, m model.Model, options algo.Options) (*Reference, error) {
	whole, err := x.Local()
	if err != nil {
		return nil, err
	}
	residuals, err := residual.Find(h.Engine, whole, m, residual.Wanted{Loss: options.TheLoss()})
	if err != nil {
		return nil, err
	}
	priors, err := algo.RowPriors(h.Engine, x.Tensor, options, m)
	if err != nil {
		return nil, err
	}
	reference := &Reference{Format: referenceVersion}
	for mode, sums := range residuals.Modes {
		var all, kept []float64
		for slice, squares := range sums.Squares {
			if squares > 0 {
				all = append(all, residuals.Misfit(mode, slice))
			}
		}
		slices.Sort(all)
		for i, count := 0, min(len(all), mostMisfits); i < count; i++ {
			kept = append(kept, all[i*(len(all)-1)/max(1, count-1)])
		}
		reference.Modes = append(reference.Modes, ModeReference{Misfits: kept, Prior: priors[mode]})
	}
	if _, err := json.Marshal(reference); err != nil {
		return nil, errors.New("the squared residuals are beyond the range of float64")
	}
	return reference, nil
}

// Reference returns the reference that the result has stored, or nil.
func (m *Saved) Reference() (*Reference, error) {
	text, err := m.otherFile(referenceFile)
	if text == nil {
		return nil, err
	}
	r, path := new(Reference), filepath.Join(m.Folder, referenceFile)
	suits := json.Unmarshal(text, r) == nil && len(r.Modes) == len(model.Dims(m))
	if r.Format > referenceVersion {
		return nil, fmt.Errorf("%s has format version %d, which needs a newer tensorcp", path, r.Format)
	}
	if !suits || slices.ContainsFunc(r.Modes, func(mode ModeReference) bool { return mode.Prior != nil && !mode.Prior.Suits(model.Ranks(m)[0]) }) {
		return nil, fmt.Errorf("%s is damaged, or belongs to another model", path)
	}
	return r, nil
}
