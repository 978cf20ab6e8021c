package dataset

import (
	"context"
	"fmt"
	"slices"
	"time"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/prepare"
	"tensorcp/internal/setting"
)

// Load reads, prepares and indexes a tensor.
func (l *Loader) Load(ctx context.Context, r Request) (*Dataset, error) {
	return l.load(ctx, r, modelAlignment{})
}

// modelAlignment says how a tensor is aligned with a saved model. The zero value is for a tensor on its own.
type modelAlignment struct {
	// model is the model whose preparation the tensor inherits, or nil.
	model *Model
	// aligned is the model that the fourth stage aligns, or nil.
	aligned *Model
	// fixed lists the modes, counted from 1, whose factors a run keeps.
	fixed []int
	// isFree and dropsNew are as in prepare.Model.
	isFree   func(mode, ofModel int) bool
	dropsNew bool
	// align is the fourth stage, and may change the sizes, indices and labels of the source. Its outcome is nil if the third stage had nothing to do.
	align func(*tio.Source, *prepare.Outcome) error
	// evaluates says that the model is to be evaluated on the tensor, and so has the tensor's sizes after the fourth stage.
	evaluates bool
}

// LoadForModel loads a tensor that a saved model is to be evaluated on. The tensor is prepared as the model's own tensor was,
// except where the user has set an option. Afterwards the tensor and m have the same sizes and m has the labels of both:
// a label that only the tensor has gets the row of an empty slice in m, and a label that only m has gets a slice in the tensor.
// That slice is missing in an array that is stacked or prepared, and is otherwise empty.
// m loses the rows of the slices that the user has dropped.
func (l *Loader) LoadForModel(ctx context.Context, r Request, m *Model) (*Dataset, error) {
	r.inherit(m, false)
	x, err := l.load(ctx, r, modelAlignment{model: m, aligned: m, evaluates: true, align: func(source *tio.Source, outcome *prepare.Outcome) error {
		m.keepSelected(source, outcome)
		return l.alignForEvaluation(m, source, &r)
	}})
	if err != nil {
		return nil, err
	}
	if m.Origin != nil && !r.Given[setting.Transform] {
		l.compareTransforms(x, m.Origin)
	}
	return x, m.checkDims(x.tensorDims(), nil)
}

// LoadForStart loads a tensor whose decomposition is to start from a saved model, and reorders the modes and rows of m to match the tensor's.
// fixed lists the modes, counted from 1, whose factors the decomposition keeps. In a fixed mode the factor keeps its rows,
// and the tensor's slices are reordered instead. If there are fixed modes, the tensor inherits the model's preparation.
func (l *Loader) LoadForStart(ctx context.Context, r Request, m *Model, fixed []int) (*Dataset, error) {
	with := modelAlignment{aligned: m, fixed: fixed, isFree: func(mode, _ int) bool { return !slices.Contains(fixed, mode+1) }}
	if fixed != nil {
		with.model = m
	}
	r.inheritForFixed(with.model)
	with.align = func(source *tio.Source, outcome *prepare.Outcome) error {
		m.keepSelected(source, outcome)
		return l.alignStart(m, source, &r, fixed)
	}
	x, err := l.load(ctx, r, with)
	if err != nil {
		return nil, err
	}
	return x, m.checkDims(x.tensorDims(), fixed)
}

// NewSlices is a tensor whose slices of one mode are to be placed in a saved model.
type NewSlices struct {
	*Dataset
	// Mode is the mode of those slices, counted from 0, and Modes has the model's mode for each mode of the tensor.
	Mode  int
	Modes []int
	// NewLabels has, for each other mode, the labels that the model lacks. Their slices have been dropped.
	NewLabels [][]string
}

// LoadNew loads a tensor whose slices of the model's mode ofModel, counted from 0, are new. The tensor is read and prepared as the
// model's own was. Afterwards m has the tensor's modes, and in each of the other modes the tensor's slices.
func (l *Loader) LoadNew(ctx context.Context, r Request, m *Model, ofModel int) (*NewSlices, error) {
	r.inherit(m, true)
	loaded := new(NewSlices)
	with := modelAlignment{model: m, isFree: func(_, other int) bool { return other == ofModel }, dropsNew: true}
	with.align = func(source *tio.Source, outcome *prepare.Outcome) error {
		m.keepSelected(source, outcome)
		m.reorder(outcome.Modes, make([][]int, len(outcome.Modes)))
		m.Labels = source.Labels
		loaded.Mode, loaded.Modes, loaded.NewLabels = m.ModeFor(ofModel), outcome.Modes, outcome.New
		return nil
	}
	var err error
	if loaded.Dataset, err = l.load(ctx, r, with); err == nil && m.Origin != nil && !r.Given[setting.Transform] {
		l.compareTransforms(loaded.Dataset, m.Origin)
	}
	return loaded, err
}

// load takes a tensor through all the stages.
func (l *Loader) load(ctx context.Context, r Request, with modelAlignment) (*Dataset, error) {
	defer l.Watcher.Ended()
	read, err := l.read(ctx, &r, l.optionsFor(&r, with.model))
	if err != nil {
		return nil, l.Budget.explain(err, &r)
	}
	x := newDataset(r, read.Source)
	began := time.Now()
	if err := l.complete(ctx, x, read.Source, with); err != nil {
		if x.Format != format.Tcx {
			err = l.Budget.explain(err, &r)
		}
		return nil, err
	}
	x.ReadSeconds, x.IndexSeconds = read.readSeconds, read.sortSeconds+time.Since(began).Seconds()
	l.Watcher.Loaded(x)
	return x, nil
}

// newDataset returns a Dataset that has no tensor yet, with what is known once the file has been read.
func newDataset(r Request, source *tio.Source) *Dataset {
	x := &Dataset{Paths: r.Paths, Format: source.Format, IndexBase: source.IndexBase, Converted: tio.Transform(source.Transform), request: r}
	x.Duplicates, x.DroppedZeros = source.Duplicates, source.DroppedZeros
	if !source.Stacked {
		x.request.Stack = ""
	}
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

// complete runs the stages after reading and sorting, and completes x with their results.
func (l *Loader) complete(ctx context.Context, x *Dataset, source *tio.Source, with modelAlignment) (err error) {
	r := &x.request
	form := r.Form
	if form.Transform, x.Transform, err = l.remainingTransform(r, source); err != nil {
		return err
	}
	for _, modes := range r.Ties {
		if err := source.MatchTied(l.Pool, modes); err != nil {
			return err
		}
	}
	ownLabels := slices.Clone(source.Labels)
	outcome, err := l.prepare(ctx, r, source, &form.Transform, with)
	if err != nil {
		return err
	}
	if outcome != nil {
		x.Preparation, x.MappedBytes = outcome.Record, 0
	}
	if with.align != nil {
		if err := with.align(source, outcome); err != nil {
			return err
		}
	}
	if with.model != nil {
		if err := l.forgetAddedRows(with.model, source, ownLabels, r.InDataUnits || with.fixed != nil); err != nil {
			return err
		}
	}
	l.noticeOneSided(x)
	for _, modes := range r.Ties {
		if mismatch := source.TiedMismatch(modes); mismatch != "" {
			return setting.Errorf("%s needs the same slices in its modes, but after the selections %s; keep or drop the same slices in each", setting.Tie, mismatch)
		}
	}
	x.Labels, x.missing = source.Labels, source.Missing()
	if err := l.unfold(x, source, with); err != nil {
		return err
	}
	form.EverySlice = form.EverySlice || x.Unfolding != nil

	if err := l.begin(ctx, StageIndexing); err != nil {
		return err
	}
	if x.Tensor, err = source.Index(l.Pool, form, l.Watcher.Advanced); err != nil || r.Couplings == nil {
		return err
	}
	return l.couple(ctx, x)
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
