package dataset

import (
	"context"

	tio "tensorcp/internal/io"
	"tensorcp/internal/tensor"
)

// Fold says which cells HoldOut holds out. The folds 0, 1, … of one share hold out disjoint sets of cells.
type Fold struct {
	Share  float64
	Number int
	Blocks tensor.Blocks
	// Changes, unless it is nil, has numbers to add to some cells of the copy, in the units in which the tensor is stored.
	Changes *tensor.Batch
}

// HoldOut returns a copy of x in which a share of the observed cells is held out of any fit. It does not read the file again.
// The copy has no labels, and the memory of x counts against it in Admit.
func (l *Loader) HoldOut(ctx context.Context, x *Dataset, fold Fold, chooser tio.IndexChooser) (*Dataset, error) {
	local, err := x.Local()
	if err != nil {
		return nil, err
	}
	options := l.formatOptions(&x.request)
	if options.Limit > 0 {
		options.Limit = max(1, options.Limit-x.Bytes())
	}
	form := x.request.Form
	form.Holdout, form.Fold, form.Blocks = fold.Share, fold.Number, fold.Blocks
	form.Chooser = chooser

	defer l.Watcher.Ended()
	if err := l.begin(ctx, StageHoldingOut); err != nil {
		return nil, err
	}
	masked, err := tio.HoldOut(l.Pool, local, x.Path, options, form, fold.Changes)
	if err != nil {
		return nil, err
	}
	return &Dataset{Tensor: masked, Path: x.Path, Format: x.Format, IndexBase: x.IndexBase, request: x.request, parentBytes: x.Bytes()}, nil
}
