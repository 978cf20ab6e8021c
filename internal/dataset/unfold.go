package dataset

import (
	"fmt"
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// unfold puts the slices of a source one below another, if a PARAFAC2 model is to be fitted to it or evaluated on it. A model that
// has been aligned with the source gets the same rows.
func (l *Loader) unfold(x *Dataset, source *tio.Source, with modelAlignment) (err error) {
	how := x.request.Slicing
	var saved *model.Parafac2
	if with.aligned != nil {
		saved, _ = with.aligned.Model.(*model.Parafac2)
	}
	if saved != nil && saved.Sliced != 0 {
		return fmt.Errorf("the slices of the PARAFAC2 model %s are mode %d of %s; list that mode first", with.aligned.Path, saved.Sliced+1, x.Name())
	}
	switch {
	case saved != nil && with.evaluates && !x.request.InDataUnits:
		if err := with.aligned.checkDims(source.Dims(), nil); err != nil {
			return err
		}
		how = &tio.Slicing{Varying: saved.Varying, Also: saved.Unfolding}
	case how == nil:
		return nil
	case saved != nil && saved.Varying != how.Varying:
		return setting.Errorf("the model %s varies in mode %d; give %s", with.aligned.Path, saved.Varying+1, setting.Varying.With(fmt.Sprint(saved.Varying+1)))
	}
	if x.Unfolding, x.zerosLeftOut, err = source.Unfold(l.Pool, *how); err != nil {
		return err
	}
	if with.aligned != nil {
		if err := with.aligned.checkDims(x.Unfolding.Dims, with.fixed); err != nil {
			return err
		}
		with.aligned.Model = model.WithUnfolding(with.aligned.Model, x.Unfolding)
	}
	if with.aligned == nil && x.Preparation != nil && slices.Contains(x.Preparation.ModesOf(setting.Center), 0) {
		l.Watcher.Notice(fmt.Sprintf("%s gives the factor of mode 1 both signs, which PARAFAC2 seldom finds from a random start; "+
			"fit a CP model first, and give it as %s", setting.Center.With("1"), setting.Init))
	}
	if x.zerosLeftOut > 0 && !with.evaluates {
		l.Watcher.Notice(fmt.Sprintf("the slices are very sparse, so the factor of mode %d has rows only where they are needed: %d in all",
			how.Varying+1, x.Unfolding.Rows()))
	}
	return nil
}
