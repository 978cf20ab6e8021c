package dataset

import (
	"context"
	"fmt"
	"time"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/setting"
)

// Load reads, prepares and indexes a tensor.
func (l *Loader) Load(ctx context.Context, r Request) (*Dataset, error) {
	return l.load(ctx, r, func(*tio.Source) error { return nil })
}

// LoadForModel loads a tensor that a saved model is to be evaluated on. The tensor is prepared as the model's own tensor was,
// except where the user has set an option. Afterwards the tensor and m have the same sizes and m has the labels of both:
// a label that only the tensor has gets the row of an empty slice in m, and a label that only m has gets an empty slice in the tensor.
func (l *Loader) LoadForModel(ctx context.Context, r Request, m *Model) (*Dataset, error) {
	if m.Origin != nil {
		r.inherit(m.Origin)
	}
	x, err := l.load(ctx, r, func(source *tio.Source) error { return l.alignForEvaluation(m, source, &r) })
	if err != nil {
		return nil, err
	}
	if m.Origin != nil && !r.Given[setting.Transform] {
		l.compareTransforms(x, m.Origin)
	}
	return x, m.checkSizes(x, nil)
}

// LoadForStart loads a tensor whose decomposition is to start from a saved model, and reorders the modes and rows of m to match the tensor's.
// fixed lists the modes, counted from 1, whose factors the decomposition keeps. In a fixed mode the factor keeps its rows,
// and the tensor's slices are reordered instead.
func (l *Loader) LoadForStart(ctx context.Context, r Request, m *Model, fixed []int) (*Dataset, error) {
	if fixed != nil && m.Origin != nil {
		r.inheritZone(m.Origin)
	}
	x, err := l.load(ctx, r, func(source *tio.Source) error { return l.alignStart(m, source, &r, fixed) })
	if err != nil {
		return nil, err
	}
	return x, m.checkSizes(x, fixed)
}

// load takes a tensor through all the stages. align is the third stage, and may change the sizes, indices and labels of the source.
func (l *Loader) load(ctx context.Context, r Request, align func(*tio.Source) error) (*Dataset, error) {
	defer l.Watcher.Ended()
	began := time.Now()
	source, err := l.read(ctx, &r, l.formatOptions(&r))
	if err != nil {
		return nil, l.Budget.explain(err, &r)
	}
	x := newDataset(r, source)
	form := r.Form
	form.Transform, x.Transform, err = l.remainingTransform(&r, source)
	if err != nil {
		return nil, err
	}
	x.ReadSeconds = time.Since(began).Seconds()
	if source.Coordinates != nil {
		l.Budget.Expect(source.Coordinates.LoadBytes())
	}

	began = time.Now()
	if err := l.prepare(ctx, x, source, form, align); err != nil {
		if x.Format != format.Tcx {
			err = l.Budget.explain(err, &r)
		}
		return nil, err
	}
	x.IndexSeconds = time.Since(began).Seconds()
	l.Watcher.Loaded(x)
	return x, nil
}

// newDataset returns a Dataset that has no tensor yet, with what is known once the file has been read.
func newDataset(r Request, source *tio.Source) *Dataset {
	x := &Dataset{Path: r.Path, Format: source.Format, IndexBase: source.IndexBase, Converted: tio.Transform(source.Transform), request: r}
	if source.Format == format.Table {
		x.Table = r.Spec
	}
	if source.Indexed != nil {
		x.MappedBytes = float64(source.Indexed.IndexBytes())
	} else if source.Dense != nil && source.Dense.Mapped {
		x.MappedBytes = float64(source.Dense.ArrayBytes())
	}
	return x
}

// prepare runs the stages after reading, and completes x with their results.
func (l *Loader) prepare(ctx context.Context, x *Dataset, source *tio.Source, form tio.Form, align func(*tio.Source) error) (err error) {
	if err := l.sort(ctx, source); err != nil {
		return err
	}
	x.Duplicates = source.Duplicates
	x.DroppedZeros = source.DroppedZeros

	if err := l.cancelled(ctx); err != nil {
		return err
	}
	if err := align(source); err != nil {
		return err
	}
	x.Labels = source.Labels

	if err := l.begin(ctx, StageIndexing); err != nil {
		return err
	}
	x.Tensor, err = source.Index(l.Pool, form, l.Watcher.Advanced)
	return err
}

// compareTransforms warns if the convert command transformed only one of x and the model's own tensor, or transformed them differently.
func (l *Loader) compareTransforms(x *Dataset, origin *Origin) {
	applied := setting.Transform.With(string(x.Transform))
	switch {
	case x.Converted.IsSet() && x.Transform != origin.Transform:
		l.Watcher.Notice(fmt.Sprintf("convert has applied %s to the tensor, but the model's record says %s", applied, origin.Transform))
	case origin.Converted.IsSet() && !x.Converted.IsSet():
		l.Watcher.Notice(fmt.Sprintf("applying %s, as convert did to the model's tensor; if these values are already transformed, pass %s",
			applied, setting.Transform.With(string(tio.TransformNone))))
	}
}
