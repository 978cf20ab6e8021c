package job

import (
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
)

// ForAlignment returns the model in the form that package dataset aligns with a tensor or with another model.
// Aligning the returned model leaves the factors of m as they are.
func (m *Saved) ForAlignment() *dataset.Model {
	origin := m.Record.Origin()
	if origin != nil {
		origin.Preparation = m.preparation
	}
	return &dataset.Model{
		Model: m.Model, Path: m.Path, Labels: m.Labels, Origin: origin,
		FindLabels: func(notice func(string)) ([]label.List, error) {
			err := m.FindLabels("", notice)
			return m.Labels, err
		},
	}
}

// Origin returns how the run read and prepared its tensor. It returns nil for a nil record.
func (r *Record) Origin() *dataset.Origin {
	if r == nil {
		return nil
	}
	origin := &dataset.Origin{Reading: r.Options.Reading, Transform: r.Options.Transform, Converted: r.Options.Converted, IndexBase: r.IndexBase}
	origin.Norm = r.Norm
	if len(r.AddedRows) == len(r.Dims) {
		origin.AddedRows = r.AddedRows
	}
	origin.Reading.Missing = format.MissingAuto
	if r.Options.MissingCells != nil {
		origin.Reading.Missing = *r.Options.MissingCells
	}
	return origin
}
