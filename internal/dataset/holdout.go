package dataset

import (
	"context"

	tio "tensorcp/internal/io"
	"tensorcp/internal/tensor"
)

// Fold says which cells HoldOut holds out. The folds 0, 1, … of one share hold out disjoint sets of cells. With the share 0,
// the copy has only the Changes.
type Fold struct {
	Share  float64
	Number int
	Blocks tensor.Blocks
	tio.Changes
}

// HoldOut returns a copy of x in which a share of the observed cells is held out of any fit. It does not read the file again.
// The copy has no labels, and the memory of x counts against it in Admit.
func (l *Loader) HoldOut(ctx context.Context, x *Dataset, fold Fold, chooser tio.IndexChooser) (*Dataset, error) {
	local, err := x.Local()
	if err != nil {
		return nil, err
	}
	options := l.formatOptions(&x.request)
	if options.Missing = x.missing; options.Limit > 0 {
		options.Limit = max(1, options.Limit-x.Bytes())
	}
	form := x.request.Form
	form.Holdout, form.Fold, form.Blocks = fold.Share, fold.Number, fold.Blocks
	form.Chooser = chooser

	defer l.Watcher.Ended()
	if err := l.begin(ctx, StageHoldingOut); err != nil {
		return nil, err
	}
	masked, err := tio.HoldOut(l.Pool, local, x.Name(), options, form, fold.Changes)
	if err != nil {
		return nil, err
	}
	return &Dataset{
		Tensor: masked, Matrices: x.Matrices, AddedRows: x.AddedRows, Unfolding: x.Unfolding, zerosLeftOut: x.zerosLeftOut,
		Paths: x.Paths, missing: x.missing, Format: x.Format, IndexBase: x.IndexBase,
		request: x.request, parentBytes: x.Tensor.Bytes(),
	}, nil
}
