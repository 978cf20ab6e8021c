package dataset

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"tensorcp/internal/cluster"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// Loader holds the resources that loading uses. If Group has several processes, all of them must make the same calls.
type Loader struct {
	Pool   *par.Pool
	Group  cluster.Group
	Budget Budget
	// Stdin is read for the path stream.Stdio.
	Stdin   io.Reader
	Watcher Watcher
}

// Watcher follows a Loader for the user.
type Watcher interface {
	// Notice receives a warning.
	Notice(message string)
	// Began is called when a stage begins, which also ends the stage before it. Ended is called when the last stage ends or fails.
	Began(stage Stage)
	Ended()
	// Advanced receives the fraction of the current stage that is done. Any thread may call it.
	Advanced(fraction float64)
	// Loaded receives a tensor as soon as it has been read from a file and indexed.
	Loaded(x *Dataset)
}

// Stage names a long step of loading, in words that can be shown to the user.
type Stage string

// The stages.
const (
	StageReading    Stage = "reading"
	StageSorting    Stage = "sorting"
	StagePreparing  Stage = "preparing"
	StageIndexing   Stage = "indexing"
	StageHoldingOut Stage = "holding cells out"
)

// cancelled returns an error on every process if the context of any process is done, so that all stop between the same two stages.
func (l *Loader) cancelled(ctx context.Context) error {
	if slices.Contains(cluster.Share(l.Group, ctx.Err() != nil), true) {
		return cmp.Or(ctx.Err(), context.Canceled)
	}
	return nil
}

// begin announces a stage, unless loading has been cancelled.
func (l *Loader) begin(ctx context.Context, stage Stage) error {
	if err := l.cancelled(ctx); err != nil {
		return err
	}
	l.Watcher.Began(stage)
	return nil
}

// formatOptions returns the options with which package io reads the file of a request into memory.
func (l *Loader) formatOptions(r *Request) format.Options {
	options := format.Options{
		Header: r.Header, NoValues: r.Values == "none", Dims: r.Dims, Missing: r.Missing, Variable: r.Variable, Duplicates: r.Duplicates,
		ListsZeros: r.Absent != nil,
		Limit:      l.Budget.Bytes, Guard: l.Budget.Guard, Group: l.Group, Stdin: l.Stdin, Notice: l.Watcher.Notice, Progress: l.Watcher.Advanced,
	}
	if base := slices.Index([]string{"0", "1"}, r.IndexBase); base >= 0 {
		options.IndexBase = &base
	}
	return options
}

// reading is a tensor after the first two stages.
type reading struct {
	*tio.Source
	readSeconds, sortSeconds float64
}

// read runs the first two stages, unless they have been run ahead. It parses the files of a request, sorts the entries, merges the
// repeated coordinates, and finds the labels.
func (l *Loader) read(ctx context.Context, r *Request, options format.Options) (*reading, error) {
	if ahead := r.Ahead; ahead != nil {
		r.Ahead = nil
		return ahead, nil
	}
	if slices.Contains(r.Paths, stream.Stdio) && l.Group.Size() > 1 {
		return nil, setting.Errorf("several processes cannot share standard input; give the tensor as a file")
	}
	if err := l.begin(ctx, StageReading); err != nil {
		return nil, err
	}
	began := time.Now()
	options.Context = ctx
	source, err := tio.OpenAny(l.Pool, r.input(), options)
	if err != nil {
		return nil, err
	}
	if r.Typed[setting.Variable] && source.Format != format.Mat && source.Format != format.Npz {
		return nil, setting.Errorf("%s is for .mat and .npz files, but the format of %s is %s", setting.Variable, r.name(), source.Format)
	}
	read := &reading{Source: source, readSeconds: time.Since(began).Seconds()}
	if source.Coordinates != nil && options.Limit > 0 {
		l.Budget.Expect(source.Coordinates.LoadBytes())
	}

	if err := l.begin(ctx, StageSorting); err != nil {
		return nil, err
	}
	if err := source.Sort(l.Pool); err != nil {
		return nil, err
	}
	source.FindLabels(l.Pool, l.Watcher.Notice)
	err = source.LabelAxes(l.Pool, r.Axes)
	if err == nil && r.Reciprocal != nil {
		err = source.AddReciprocals(l.Pool, r.Reciprocal[0]-1, r.Reciprocal[1]-1, r.relations)
	}
	read.sortSeconds = time.Since(began).Seconds() - read.readSeconds
	return read, err
}

// ReadAhead reads the files of a request, and returns the names and the labels of the modes. It is for options that name modes.
// The load that follows goes on from there, so the options for reading must not change in between. fixed is a model of which
// some factors are to be kept, or nil.
func (l *Loader) ReadAhead(ctx context.Context, r *Request, fixed *Model) (labels []label.List, err error) {
	defer l.Watcher.Ended()
	own := *r
	own.inheritForFixed(fixed)
	if r.Ahead, err = l.read(ctx, &own, l.optionsFor(&own, fixed)); err != nil {
		return nil, l.Budget.explain(err, r)
	}
	return r.Ahead.Labels, nil
}

// optionsFor is formatOptions for a tensor that inherits the preparation of a model, which may be nil.
func (l *Loader) optionsFor(r *Request, m *Model) format.Options {
	options := l.formatOptions(r)
	options.ListsZeros = options.ListsZeros || m.preparation() != nil && m.preparation().Absent != nil && !r.Given[setting.Absent]
	return options
}

// remainingTransform allows for a transform that the convert command has already applied to the values of a source.
// It returns the transform that remains to be applied, and the transform that the values will then have been through in all.
func (l *Loader) remainingTransform(r *Request, source *tio.Source) (remaining, total tio.Transform, err error) {
	converted := tio.Transform(source.Transform)
	remaining, total, err = r.Transform.After(converted)
	if err != nil {
		return remaining, total, fmt.Errorf("%s: %w", r.name(), err)
	}
	if converted.IsSet() && r.Given[setting.Transform] && !remaining.IsSet() {
		l.Watcher.Notice(fmt.Sprintf("%s: convert has applied %s to it; the transform is neither undone nor applied again",
			r.name(), setting.Transform.With(string(converted))))
	}
	return remaining, total, nil
}
