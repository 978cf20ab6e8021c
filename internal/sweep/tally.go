package sweep

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/rank"
	"tensorcp/internal/model"
)

// tally adds up how the models of one rank do on the held cells of their folds.
type tally struct {
	misfit rank.Misfit
	folds  []*evaluate.Held
}

func (t *tally) add(f *fold, m *model.CP) {
	misfit := f.HeldMisfit(m)
	if t.misfit != nil {
		floats.Add(misfit, t.misfit)
	}
	t.misfit = misfit
	t.folds = append(t.folds, f.OnHeld(m))
}

// held returns the figure over the cells of all folds.
func (t *tally) held() *evaluate.Held {
	all := *t.folds[0]
	for _, next := range t.folds[1:] {
		cells := all.Cells + next.Cells
		if all.RMSE != nil {
			all.RMSE = new(math.Hypot(*all.RMSE*math.Sqrt(all.Cells/cells), *next.RMSE*math.Sqrt(next.Cells/cells)))
		} else {
			all.LogLikelihood = new(*all.LogLikelihood + *next.LogLikelihood)
		}
		all.Cells = cells
	}
	return &all
}
