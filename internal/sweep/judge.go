package sweep

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"sync"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/io/result"
	"tensorcp/internal/job"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Share is that of the cells in a fold.
const Share = 1.0 / mostFolds

const (
	// Folds are held out in turn until they come to enoughHeld stored cells, or to all.
	mostFolds, enoughHeld = 10, 20_000
	// A start is poor if the model of all cells fits its own cells better, by poorShare of what is explained or poorExcess of what is not.
	poorShare, poorExcess = 0.002, 0.01
	// A difference under settled times the mean's misfit is only where the rounds stopped.
	settled = 1e-6
)

// judging has what the folds so far have shown.
type judging struct {
	folds   int
	stopped bool
	mean    tally
	// byRank has rank 1 too, which tells ranks that are all too high from data without structure.
	byRank map[int]*tally
}

// fold is a tensor with held cells.
type fold struct {
	*evaluate.Observed
	number int
	x      *job.Input
	mean   *model.CP
	// ofMean returns the mean's misfit at the fitted cells, which takes a pass the first time.
	ofMean func() float64
}

func (s *Sweep) folds() int {
	if s.OnlyFits || s.X.Shape().Holdout() != nil {
		return 0
	}
	return min(mostFolds, par.CeilDiv(enoughHeld*mostFolds, s.X.Shape().Nonzeros()))
}

func (s *Sweep) newFold(number int, x tensor.Tensor) *fold {
	cells := evaluate.NewCells(s.Engine, x)
	f := &fold{
		Observed: &evaluate.Observed{Cells: cells, Loss: s.Settings.Loss.AtScale(x.Shape().Scale)}, number: number, mean: cells.Constant(),
		x: &job.Input{Tensor: x, Path: s.X.Path, IndexBase: s.X.IndexBase},
	}
	f.ofMean = sync.OnceValue(func() float64 { return f.Misfit(f.mean) })
	return f
}

// judge finds how each rank does on held cells. It counts no fold if none could be held out.
func (s *Sweep) judge() (*judging, error) {
	j := &judging{byRank: map[int]*tally{1: {}}}
	for _, columns := range s.Ranks {
		j.byRank[columns] = &tally{}
	}
	if s.X.Shape().Holdout() != nil {
		return j, s.judgeFold(j, s.newFold(0, s.X.Tensor))
	}
	var refusal error
	for number := 0; number < s.folds() && !j.stopped; number++ {
		x, err := s.HoldOut(number, s.judgingSettings(s.Ranks[len(s.Ranks)-1]))
		if err != nil {
			refusal = err // a tiny tensor has folds without cells
			continue
		}
		if err := s.judgeFold(j, s.newFold(number, x)); err != nil {
			return nil, err
		}
		s.Log(fmt.Sprintf("judged the ranks on held-out cells, fold %d of %d", number+1, s.folds()))
	}
	if j.folds == 0 && refusal != nil {
		s.Notice(fmt.Sprintf("cannot hold cells out to judge the ranks: %v", refusal))
	}
	return j, nil
}

func (s *Sweep) judgeFold(j *judging, f *fold) error {
	for _, columns := range slices.Compact(append([]int{1}, s.Ranks...)) {
		m, err := s.modelOf(f, columns)
		if err != nil || m == nil {
			j.stopped = true
			return err
		}
		j.byRank[columns].add(f, m)
	}
	j.mean.add(f, f.mean)
	j.folds++
	return nil
}

// modelOf returns one that has not seen a fold's held cells, or nil if the sweep must stop.
// A start from the model of all cells would be quicker, but would remember them.
func (s *Sweep) modelOf(f *fold, columns int) (*model.CP, error) {
	good := math.Inf(1)
	if slices.Contains(s.Ranks, columns) {
		whole, err := s.read(RankFolder(s.Folder, columns))
		if err != nil {
			return nil, err
		}
		if s.X.Shape().Holdout() != nil {
			return s.stored(whole, f.x), nil
		}
		reached, ofMean := f.Misfit(s.stored(whole, f.x)), f.ofMean()
		good = reached + min(poorShare*math.Abs(ofMean-reached), poorExcess*reached) + settled*ofMean
	}

	var best *model.CP
	least := math.Inf(1)
	for start := 0; best == nil || start < s.Settings.Starts && least > good; start++ {
		r, m, err := s.run(s.judgingStage(f, columns, start))
		if err != nil || r.Stop.Early() {
			return nil, err
		}
		if misfit := f.Misfit(s.stored(m, f.x)); best == nil || misfit < least {
			best = s.stored(m, f.x)
			least = misfit
		}
	}
	return best, nil
}

func (s *Sweep) judgingStage(f *fold, columns, start int) Stage {
	higher, _ := slices.BinarySearch(s.Ranks, columns+1)
	stage := Stage{
		Settings: s.judgingSettings(columns), X: f.x, Judging: true,
		Path:  filepath.Join(s.scratch(), fmt.Sprintf("rank-%d-fold-%d-start-%d", columns, f.number+1, start+1)),
		Later: work(s.Ranks[higher:]) + float64(max(0, s.folds()-f.number-1))*work(s.Ranks),
	}
	stage.Seed += uint64(start)
	return stage
}

// judgingSettings are the sweep's, but with the one method that can hold cells out.
func (s *Sweep) judgingSettings(columns int) job.Settings {
	settings := s.Settings
	settings.Options = s.Settings.ForHoldout()
	settings.Rank = []int{columns}
	settings.Starts = 1
	settings.Holdout = Share
	settings.Format = result.Npy
	return settings
}
