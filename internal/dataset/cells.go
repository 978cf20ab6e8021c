package dataset

import (
	"context"
	"fmt"
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor/coo"
)

// Cells is a list of cells at which a model is to be evaluated.
type Cells struct {
	// Coordinates has the cells in the order of the file, repeats included. A cell without an observed value has NaN.
	Coordinates *coo.Coordinates
	// IndexBase is the index that the file gives to the first slice of a mode.
	IndexBase int
	// Labels has a list for each mode if the file is a table, and is nil otherwise.
	Labels []label.List
}

// ReadCells reads the cells that a saved model is to predict, and reorders the modes and rows of m to match theirs.
// The file need have no values. The transform, the marking of missing cells and the index base are those of the model's own tensor,
// except where the user has set them. A label that the model lacks is an empty slice of the model, but an index beyond the model's sizes is an error.
func (l *Loader) ReadCells(ctx context.Context, r Request, m *Model) (*Cells, error) {
	if m.Origin != nil {
		r.inheritValues(m.Origin)
		if recorded := m.Origin.Reading; recorded.Spec != nil && !recorded.ByPosition() && recorded.Stack == "" {
			r.inheritColumns(recorded.Spec)
		}
	}
	if flags := m.Transforms(); flags != "" {
		l.Watcher.Notice(fmt.Sprintf("the model is of the values after %s, and so are its predictions", flags))
	}
	options := l.formatOptions(&r)
	if m.Origin != nil && options.IndexBase == nil {
		options.IndexBase = m.Origin.IndexBase
	}

	defer l.Watcher.Ended()
	if err := l.begin(ctx, StageReading); err != nil {
		return nil, err
	}
	asRead, rows := m.preparation().AsRead(m.side("the model", l.Watcher.Notice))
	source, err := tio.OpenCells(l.Pool, r.input(), asRead.Dims, options)
	if err != nil {
		return nil, err
	}
	if err := l.cancelled(ctx); err != nil {
		return nil, err
	}
	// The cells need not reach the last slices, so surplus labels deserve no notice.
	source.FindLabels(l.Pool, func(string) {})
	dropped := m.restoreDropped(asRead, rows, source)
	names := m.Labels
	if err := l.alignCells(m, source, &r); err != nil {
		return nil, err
	}
	remaining, _, err := l.remainingTransform(&r, source)
	if err != nil {
		return nil, err
	}
	if err := source.ListCells(l.Pool, model.Dims(m), remaining, r.Missing == format.MissingZero); err != nil {
		return nil, err
	}
	if err := l.prepareCells(&r, m, source, names, dropped); err != nil {
		return nil, err
	}
	cells := &Cells{Coordinates: source.Coordinates, IndexBase: source.IndexBase}
	if source.Format == format.Table {
		cells.Labels = source.Labels
	}
	return cells, nil
}

// alignCells gives a model the modes and rows of a list of cells. Where the model has no labels, or matching is by position,
// the labels of a table are read as the model's indices.
func (l *Loader) alignCells(m *Model, source *tio.Source, r *Request) error {
	isTable, order := source.Format == format.Table, len(model.Dims(m))
	switch {
	case len(source.Dims()) != order && isTable:
		return setting.Errorf("the table gives %d modes, but the model has %d", len(source.Dims()), order)
	case len(source.Dims()) != order || r.Match == ByPosition && !isTable:
		return nil // ListCells refuses a wrong order, and names the line
	}
	saved, data := m.side("the model", l.Watcher.Notice), sideOf(source, r)
	if r.Match == ByPosition {
		saved.Labels = make([]label.List, order)
	}
	base := m.IndexBase()
	byIndex := make([]bool, order)
	for mode, list := range saved.Labels {
		byIndex[mode] = isTable && list.Names == nil
		if byIndex[mode] {
			saved.Labels[mode].Names = label.Indices(saved.Dims[mode], base)
			l.Watcher.Notice(fmt.Sprintf("the model has no labels for its mode %d, so it takes the table's labels as indices; see %s", mode+1, setting.Labels))
		}
	}

	matching := label.Match(saved, data)
	for mode, rows := range matching.Rows {
		if slice := slices.Index(rows, label.NoRow); slice >= 0 && byIndex[matching.Modes[mode]] {
			return source.RefuseSlice(l.Pool, mode, slice, fmt.Sprintf("%q is outside the model, whose mode %d has the indices %d to %d",
				data.Labels[mode].Names[slice], mode+1, base, saved.Dims[mode]+base-1))
		}
	}
	notify(l.Watcher.Notice, matching.Notices(false))
	m.reorder(matching.Modes, matching.Rows)
	for mode, from := range matching.Modes {
		if source.Labels[mode].Names == nil {
			source.Labels[mode] = saved.Labels[from]
		}
	}
	m.Labels = source.Labels
	return nil
}
