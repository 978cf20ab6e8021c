package cli

import (
	"fmt"

	"tensorcp/internal/algo/residual"
	"tensorcp/internal/algo/softmax"
	"tensorcp/internal/dataset"
	"tensorcp/internal/job"
	"tensorcp/internal/model"
	"tensorcp/internal/report"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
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
	return m, report.NewSubject(a.engine, m.Model, m.Labels), err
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

// wantedOf says how the residuals of a saved model are judged: by the loss that it was fitted by. top is the number of cells to list.
func wantedOf(saved *job.Saved, top int) residual.Wanted {
	options := saved.Record.AlgoOptions()
	return residual.Wanted{Top: top, Loss: options.TheLoss(), Target: options.TargetMode(len(model.Dims(saved)))}
}

// toMean returns the function that turns the values of a saved model, which has been aligned as m, into the mean of the data in their own
// units. It returns nil if they are that already.
func (a *app) toMean(saved *job.Saved, m *dataset.Model) func(values []float64, cells *tensor.Batch) {
	wanted, toDataUnits := wantedOf(saved, 0), m.ToDataUnits()
	switch {
	case wanted.Loss.Normalised:
		return softmax.ToProbabilities(a.engine, m.WithAllRowsOf(saved.Model, wanted.Target), m.ModeFor(wanted.Target))
	case wanted.Loss.Odds:
		return func(values []float64, _ *tensor.Batch) {
			for i, odds := range values {
				values[i] = wanted.Loss.Mean(odds)
			}
		}
	}
	return toDataUnits
}

// noticeLackingRows warns that a PARAFAC2 model is 0 wherever its tensor had no data for a whole row of a slice. aligned is the saved
// model with the rows of the cells that are asked for. If cells is nil, all the model's cells are asked for.
func (a *app) noticeLackingRows(saved *job.Saved, aligned model.Model, cells *coo.Coordinates) {
	m, isParafac2 := aligned.(*model.Parafac2)
	if !isParafac2 || saved.Record == nil || !saved.Record.Incomplete() {
		return
	}
	count := m.Lacking() * float64(m.Dims[m.Shared()])
	if cells != nil {
		count = 0
		batch := tensor.NewBatch(len(cells.Dims), 0)
		for block := range cells.Blocks {
			cells.ReadBlock(batch, block)
			count += float64(m.CountLacking(batch))
		}
	}
	if count > 0 {
		a.notice(fmt.Sprintf("for %s cell(s), the model's tensor had no data in the same slice at the same index of mode %d; a PARAFAC2 model "+
			"cannot tell such cells, and its components are 0 there", groupedCells(count), m.Varying+1))
	}
}
