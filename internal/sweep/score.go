package sweep

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/rank"
	"tensorcp/internal/model"
)

// score accumulates the errors of one rank's models, or of the mean, on the held-out cells of their folds.
type score struct {
	// misfit is summed over the folds, and is what the ranks are compared by.
	misfit rank.Misfit
	// folds has the RMSE or the log-likelihood of each fold, which is what the user is shown.
	folds []*evaluate.HoldoutScore
}

// add scores a model on the held-out cells of a fold.
func (s *score) add(f *fold, m *model.CP) {
	misfit := f.HeldOutMisfit(m)
	if s.misfit != nil {
		floats.Add(misfit, s.misfit)
	}
	s.misfit = misfit
	s.folds = append(s.folds, f.OnHeldOut(m))
}

// pooled returns the RMSE or the log-likelihood over the held-out cells of all the folds together.
func (s *score) pooled() *evaluate.HoldoutScore {
	all := *s.folds[0]
	for _, next := range s.folds[1:] {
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
