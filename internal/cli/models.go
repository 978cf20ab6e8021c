package cli

import (
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/dataset"
	"tensorcp/internal/job"
	"tensorcp/internal/report"
)

// The help texts of the flags that several commands have for a saved model.
const (
	modelHelp  = "the `PATH` of the model: a result folder, or one of its files"
	labelsHelp = "read the labels from this `DIR` (default: the model's own copy)"
)

// readSubject reads a model that is to be shown, with the labels in labelFolder, or with its own labels if labelFolder is "".
func (a *app) readSubject(path, labelFolder string) (*job.Saved, report.Subject, error) {
	m, err := a.host().ReadSaved(path)
	if err != nil {
		return nil, report.Subject{}, err
	}
	err = m.FindLabels(labelFolder, a.notice)
	return m, report.Subject{Engine: a.engine, Model: m.Model, Labels: m.Labels}, err
}

// readLabelled reads a model with the labels in labelFolder. If labelFolder is "", the model's own labels are looked for when they are needed.
func (a *app) readLabelled(path, labelFolder string, read func(path string) (*job.Saved, error)) (*job.Saved, error) {
	m, err := read(path)
	if err == nil && labelFolder != "" {
		err = m.FindLabels(labelFolder, a.notice)
	}
	return m, err
}

// readForAlignment is readLabelled for a model that is to be aligned with a tensor or with another model.
func (a *app) readForAlignment(path, labelFolder string) (*dataset.Model, error) {
	m, err := a.readLabelled(path, labelFolder, a.host().ReadSaved)
	if err != nil {
		return nil, err
	}
	return m.ForAlignment(), nil
}

// lossOf returns the loss that a model was fitted by, or the default loss if the model has no record.
func lossOf(m *dataset.Model) loss.Name {
	if m.Origin == nil {
		return loss.Default()
	}
	return loss.Name(m.Origin.Loss)
}
