package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/prepare"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// prepare is the third stage. It returns nil if there is nothing to do. Otherwise it has applied the transform too, and clears it.
func (l *Loader) prepare(ctx context.Context, r *Request, source *tio.Source, transform *tio.Transform, with modelAlignment) (*prepare.Outcome, error) {
	record := with.model.preparation()
	isPrepared := l.isPrepared(source, with.model, *transform)
	if isPrepared && (!r.InDataUnits || record == nil) {
		l.Watcher.Notice(fmt.Sprintf("%s has the sizes and the norm of the model's prepared tensor, so it is not prepared again", r.name()))
		*transform = tio.TransformNone
	}
	// The files of a stack may lack some of the model's slices, which are then missing and not zeros.
	mayLackSlices := with.model != nil && source.Stacked && source.IsArray
	if !r.Any() && record == nil && !with.dropsNew && !mayLackSlices {
		return nil, l.cancelled(ctx)
	}
	task := prepare.Task{
		Pool: l.Pool, Source: source, Steps: r.Steps, Given: r.Given, Typed: r.Typed, Transform: *transform, InDataUnits: r.InDataUnits, Notice: l.Watcher.Notice,
		TiedWith: r.tiedWith,
	}
	*transform = tio.TransformNone
	if m := with.model; m != nil {
		if len(model.Dims(m)) != len(source.Dims()) {
			return nil, m.sizeMismatch(source.Dims())
		}
		task.Model = &prepare.Model{
			Side: m.side("the model", l.Watcher.Notice), Record: record, IsFree: with.isFree, DropsNew: with.dropsNew,
			ByPosition: r.Match == ByPosition, IndexBase: m.IndexBase(),
		}
		switch {
		case record == nil:
		case !isPrepared:
			l.Watcher.Notice("the model's tensor was prepared with " + strings.Join(record.Flags(), " "))
		case r.InDataUnits:
			return nil, fmt.Errorf("%s has been prepared already, as the model's tensor was; give the file that it was made from", r.name())
		default:
			task.Model.Record, task.Steps, task.Given = nil, r.Without(&record.Steps), nil
		}
	}
	if err := l.begin(ctx, StagePreparing); err != nil {
		return nil, err
	}
	return task.Run()
}

// isPrepared reports whether a source is the model's own tensor after a preparation that has changed its values, as convert writes it.
// transform is the one that the source would get otherwise.
func (l *Loader) isPrepared(source *tio.Source, m *Model, transform tio.Transform) bool {
	const rounding = 1e-9
	if m == nil || m.Origin == nil {
		return false
	}
	// A binary transform may be applied twice without harm.
	wouldTransform := transform.IsSet() && transform == m.Origin.Transform && transform != tio.TransformBinary
	return (wouldTransform || m.preparation() != nil && m.preparation().ChangeValues()) && slices.Equal(source.Dims(), model.Dims(m)) &&
		math.Abs(source.Norm(l.Pool)-m.Origin.Norm) <= rounding*m.Origin.Norm
}

// preparation returns the record of the preparation of the model's tensor. It is nil if there was none, or if m is nil.
func (m *Model) preparation() *prepare.Record {
	if m == nil || m.Origin == nil {
		return nil
	}
	return m.Origin.Preparation
}

// keepSelected drops the rows of the slices that the user's own selections have dropped from a source, and gives the remaining
// rows the source's labels. outcome may be nil.
func (m *Model) keepSelected(source *tio.Source, outcome *prepare.Outcome) {
	if outcome == nil || outcome.Modes == nil {
		return
	}
	dims := model.Dims(m)
	rows := make([][]int, len(dims))
	m.Labels = append(slices.Clone(m.Labels), make([]label.List, len(dims)-len(m.Labels))...)
	for mode, ofModel := range outcome.Modes {
		kept := outcome.Rows[mode]
		if len(kept) < dims[ofModel] {
			rows[ofModel] = kept
		}
		if names := source.Labels[mode].Names; kept != nil && names != nil {
			m.Labels[ofModel].Names = names[:len(kept)]
		}
	}
	m.reorder(linalg.Sequence(len(dims)), rows)
}

// ToDataUnits returns the function that undoes the centring and the scaling of the model's values at some cells, in place.
// It returns nil if there is nothing to undo.
func (m *Model) ToDataUnits() func(values []float64, cells *tensor.Batch) {
	record := m.preparation()
	if record == nil || record.Means == nil && record.Scales == nil {
		return nil
	}
	m.track()
	modes, rowsOf, dims := m.savedModes, m.savedRows, m.savedDims
	return func(values []float64, cells *tensor.Batch) {
		rows := make([]int, len(modes))
		for i, value := range values {
			for mode, saved := range modes {
				if rows[saved] = int(cells.Index[mode][i]); rowsOf[mode] != nil {
					rows[saved] = rowsOf[mode][rows[saved]]
				}
			}
			values[i] = record.Restore(value, rows, dims)
		}
	}
}

// Transforms returns the flags that have changed the values of the model's tensor, apart from those that ToDataUnits undoes.
func (m *Model) Transforms() string {
	var flags []string
	if m.Origin != nil && m.Origin.Transform.IsSet() {
		flags = append(flags, setting.Transform.With(string(m.Origin.Transform)))
	}
	if record := m.preparation(); record != nil && record.CLR != nil {
		flags = append(flags, setting.CLR.With(record.CLR[0]))
	}
	return strings.Join(flags, " ")
}
