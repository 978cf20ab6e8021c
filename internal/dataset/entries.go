package dataset

import (
	"context"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/io/tcx"
	"tensorcp/internal/tensor/coo"
)

// Entries is a prepared tensor as sorted coordinates, ready to be written to a file.
type Entries struct {
	// Coordinates is nil if the entries have gone to a sink.
	Coordinates *coo.Coordinates
	Dims        []int
	Census      coo.Census
	// CountsFromZero says that the file that was read is text whose first index is 0.
	CountsFromZero bool
	// Labels has a list for each mode.
	Labels []label.List
	// HasOwnLabels says that the labels have not come from label files. Renumbered says that slices may have been dropped.
	HasOwnLabels, Renumbered bool
	// Origin is what a .tcx file records of how the entries were prepared. Its Signature, which ties label files to the tensor, is never nil.
	Origin tcx.Origin
}

// ReadEntries reads and prepares a tensor without indexing it. The entries are kept on disk, so they may be larger than memory,
// and they are valid until disk is closed. With compact, empty slices and their labels are dropped.
// sink may be nil. Otherwise it receives the entries of a sorted text file, unless they must be edited.
func (l *Loader) ReadEntries(ctx context.Context, r Request, disk *spill.Disk, compact bool, sink format.Sink) (*Entries, error) {
	options := l.formatOptions(&r)
	options.KeepSparse = true
	options.Scratch = disk.Folder
	options.Limit = 0
	options.NewStore = disk.NewStore
	options.Store = disk.NewStore()
	if !compact && !r.Duplicates.NeedsZeros() && !r.Any() && len(r.Paths) == 1 {
		options.Sink = sink
	}

	defer l.Watcher.Ended()
	var read *reading
	var err error
	pinIf := func(pins bool, steps func()) {
		if pins {
			disk.Pin(steps)
		} else {
			steps()
		}
	}
	if pinIf(r.Stack != "", func() { read, err = l.read(ctx, &r, options) }); err != nil {
		return nil, err
	}
	source := read.Source
	remaining, total, err := l.remainingTransform(&r, source)
	if err != nil {
		return nil, err
	}
	if pinIf(r.Any(), func() { _, err = l.prepare(ctx, &r, source, &remaining, modelAlignment{}) }); err != nil {
		return nil, err
	}

	e := &Entries{Labels: source.Labels, CountsFromZero: source.IndexBase == 0 && source.Format == format.FROSTT}
	e.HasOwnLabels = source.Format == format.Table || source.Stacked || source.Axes != nil || r.Names != nil || r.Sources != nil
	e.Renumbered = compact || r.Keep != nil || r.Drop != nil || r.MinCount != nil
	var signature label.Signature
	if source.Indexed != nil && source.Format != format.Tcx {
		e.Dims, e.Census = source.Dims(), source.IndexedCensus
		signature, err = source.TransformIndexed(l.Pool, remaining)
	} else {
		e.Coordinates, err = source.Entries(l.Pool, remaining)
		if err == nil && compact {
			err = l.compact(e, disk)
		}
		if err == nil {
			e.Dims, e.Census, signature = e.Coordinates.Dims, e.Coordinates.Census(l.Pool), tio.SignatureOf(l.Pool, e.Coordinates, options.Store)
		}
	}
	if err != nil {
		return nil, err
	}
	e.Origin = tcx.Origin{Missing: source.Missing(), ListedZeros: source.Zeros, Signature: &signature}
	if total.IsSet() {
		e.Origin.Transform = string(total)
	}
	return e, nil
}

// compact drops the empty slices and their labels. An unlabelled mode that loses slices is labelled by its old indices.
func (l *Loader) compact(e *Entries, disk *spill.Disk) error {
	compacted, kept, err := e.Coordinates.Compacted(l.Pool, disk.NewStore())
	if err != nil {
		return err
	}
	for mode, list := range e.Labels {
		e.Labels[mode] = list.Compacted(kept[mode], e.Coordinates.Dims[mode])
	}
	e.Coordinates = compacted
	return nil
}
