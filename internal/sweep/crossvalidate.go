package sweep

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"sync"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/result"
	"tensorcp/internal/job"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
)

const (
	// The observed cells are split into maxFolds folds, each with foldShare of the cells.
	maxFolds  = 10
	foldShare = 1.0 / maxFolds
	// Only as many folds are used as it takes to hold out about enoughHeldOut nonzeros, so a large tensor needs one fold.
	enoughHeldOut = 20_000
	// A start's excess is its misfit less the misfit of the model of all cells. A start is poor at poorExcesses times the acceptable excess.
	poorExcesses = 20
)

// validation accumulates the errors on held-out cells over the folds so far.
type validation struct {
	// folds counts the folds on which every rank has been scored.
	folds int
	// stopped says that the sweep was interrupted, or ran out of time, before the last fold was done.
	stopped bool
	// mean is the score of the baseline that predicts the mean of the fitted cells everywhere.
	mean score
	// byRank always has rank 1, which tells a sweep whose ranks are all too high from data without structure.
	byRank map[int]*score
}

// fold is a tensor with held-out cells, and the means to measure a model's misfit on it.
type fold struct {
	*evaluate.Observed
	// number counts from 0.
	number int
	x      *dataset.Dataset
	// mean is the model that gives every cell the mean of the fitted cells.
	mean *model.CP
	// misfitOfMean returns the misfit of mean at the fitted cells. Its first call makes a pass over the tensor.
	misfitOfMean func() float64
	// isMended says that outliers have other values in x than in the tensor that the saved models were fitted to.
	isMended bool
}

// folds returns the number of folds that the sweep makes.
func (s *Sweep) folds() int {
	if s.SkipCrossValidation || s.X.Shape().Holdout() != nil {
		return 0
	}
	return min(maxFolds, par.CeilDiv(enoughHeldOut*maxFolds, s.X.Shape().Nonzeros()))
}

func (s *Sweep) newFold(number int, x *dataset.Dataset) *fold {
	cells := evaluate.NewCells(s.Engine, x.Tensor)
	f := &fold{Observed: &evaluate.Observed{Cells: cells, Loss: s.loss.AtScale(x.Shape().Scale)}, number: number, x: x}
	f.mean = f.Constant()
	f.misfitOfMean = sync.OnceValue(func() float64 { return f.Misfit(f.mean) })
	return f
}

// crossValidate scores each rank on held-out cells. It skips a fold that cannot be made or would not fit in memory,
// so the validation that it returns may have no folds.
func (s *Sweep) crossValidate(ctx context.Context, hazards Hazards) (*validation, error) {
	v := &validation{byRank: map[int]*score{1: {}}}
	for _, components := range s.Ranks {
		v.byRank[components] = &score{}
	}
	if s.X.Shape().Holdout() != nil {
		// The copy has no labels, which the folder of a validation job does not need.
		x := *s.X
		x.Labels = nil
		return v, s.scoreFold(ctx, v, s.newFold(0, &x))
	}
	var refusal error
	for number := 0; number < s.folds() && !v.stopped; number++ {
		x, err := s.holdOut(ctx, hazards.fold(number, s.X.Shape()))
		if err != nil {
			v.stopped = ctx.Err() != nil && errors.Is(err, ctx.Err())
			refusal = err // some folds of a tiny tensor have no cells
			continue
		}
		f := s.newFold(number, x)
		f.isMended = hazards.Outliers != nil
		if err := s.scoreFold(ctx, v, f); err != nil {
			return nil, err
		}
		if !v.stopped {
			s.Watcher.Log(fmt.Sprintf("scored the ranks on held-out cells, fold %d of %d", number+1, s.folds()))
		}
	}
	if v.folds == 0 && refusal != nil && !v.stopped {
		s.Watcher.Notice(fmt.Sprintf("cannot hold cells out to compare the ranks: %v", refusal))
	}
	return v, nil
}

// holdOut returns a copy of X in which one fold is held out, or an error if the highest rank could not run on the copy.
func (s *Sweep) holdOut(ctx context.Context, fold dataset.Fold) (*dataset.Dataset, error) {
	settings := s.validationSettings(s.highestRank())
	chooser := s.Chooser(&settings, unfinishedIndex(s.validationFolder(), s.Settings.Resume), float64(s.X.Bytes()), s.Watcher.Notice)
	x, err := s.Loader.HoldOut(ctx, s.X, fold, chooser)
	if err != nil {
		return nil, err
	}
	_, err = s.Admit(&settings, x)
	return x, err
}

// scoreFold adds to v the errors of every rank, of rank 1 and of the mean on the held-out cells of one fold.
func (s *Sweep) scoreFold(ctx context.Context, v *validation, f *fold) error {
	for _, components := range slices.Compact(append([]int{1}, s.Ranks...)) {
		m, err := s.fitFold(ctx, f, components)
		if err != nil || m == nil {
			v.stopped = true
			return err
		}
		v.byRank[components].add(f, m)
	}
	v.mean.add(f, f.mean)
	v.folds++
	return nil
}

// fitFold returns a model of the given rank that was fitted without the fold's held-out cells, or nil if the sweep must stop.
// It makes up to Settings.Starts starts, and stops at the first start whose misfit is acceptable.
// Starting from the model of all cells would be quicker, but would leak the held-out cells into the fit.
func (s *Sweep) fitFold(ctx context.Context, f *fold, components int) (*model.CP, error) {
	acceptable, poor := math.Inf(1), math.Inf(1)
	if slices.Contains(s.Ranks, components) {
		reference, err := s.readModel(RankFolder(s.Folder, components))
		if err != nil {
			return nil, err
		}
		if s.X.Shape().Holdout() != nil {
			return s.restrict(reference, f.x), nil // the user's own model has not seen the held-out cells
		}
		misfit := f.Misfit(s.restrict(reference, f.x))
		acceptable = acceptableMisfit(misfit, f.misfitOfMean())
		poor = misfit + poorExcesses*(acceptable-misfit)
	}

	var best *model.CP
	least := math.Inf(1)
	for start := 0; best == nil || start < s.Settings.Starts && least > acceptable; start++ {
		// The starts are brief, except for a last start that has nothing good to fall back on. If outliers
		// have been mended, the model of all cells is no yardstick, and a brief start could not be judged.
		task := s.validationTask(f, components, start)
		if !f.isMended && (start+1 < s.Settings.Starts || best != nil && least < poor) {
			task.BriefSearch, task.MayRaiseIters = true, false
		}
		r, m, err := s.runJob(ctx, f.x, task)
		if err != nil || r.Stop.Early() {
			return nil, err
		}
		candidate := s.restrict(m, f.x)
		if misfit := f.Misfit(candidate); best == nil || misfit < least {
			best = candidate
			least = misfit
		}
	}
	return best, nil
}

// acceptableMisfit returns the misfit at a fold's fitted cells above which a start is taken to have ended in a poor local optimum.
// reference is the misfit there of the model of all cells, and ofMean is the misfit there of the mean.
func acceptableMisfit(reference, ofMean float64) float64 {
	const (
		// A start may exceed the reference by shareOfExplained of the misfit that the reference explains,
		// or by shareOfUnexplained of the misfit that the reference leaves, whichever is less.
		shareOfExplained, shareOfUnexplained = 0.002, 0.01
		// A further excess of convergenceSlack times the mean's misfit may only reflect where the rounds stopped.
		convergenceSlack = 1e-6
	)
	return reference + min(shareOfExplained*math.Abs(ofMean-reference), shareOfUnexplained*reference) + convergenceSlack*ofMean
}

// validationFolder holds the jobs of cross-validation until the sweep is complete.
func (s *Sweep) validationFolder() string { return filepath.Join(s.Folder, ".holdout") }

// validationTask returns the job of one start at one rank on a fold.
func (s *Sweep) validationTask(f *fold, components, start int) Task {
	higher, _ := slices.BinarySearch(s.Ranks, components+1)
	task := Task{
		Settings: s.validationSettings(components), Validation: "held-out cells",
		Folder:    filepath.Join(s.validationFolder(), fmt.Sprintf("rank-%d-fold-%d-start-%d", components, f.number+1, start+1)),
		LaterWork: work(s.Ranks[higher:]) + float64(max(0, s.folds()-f.number-1))*work(s.Ranks),
	}
	task.Seed += uint64(start)
	return task
}

// validationSettings returns the sweep's settings for one start of exact ALS, the only method that can hold cells out.
func (s *Sweep) validationSettings(components int) job.Settings {
	settings := s.settingsAt(components)
	settings.Options = settings.WithExactALS()
	settings.Starts = 1
	settings.Holdout = foldShare
	settings.Format = result.Npy
	return settings
}
