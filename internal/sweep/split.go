package sweep

import (
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/rank"
	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/result"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// checkSplit refuses a mode that cannot have two halves.
func (s *Sweep) checkSplit() error {
	const leastRows = 4
	if s.Split > 0 && s.Settings.Constraints[s.Split-1].IsTied() {
		return setting.Errorf("%s cannot halve mode %d, since the modes that it is tied to would keep all their slices; split another mode", setting.Split, s.Split)
	}
	if s.Split > 0 && s.X.Unfolding != nil {
		return setting.Errorf("%s does not go with %s, since halves have no slice's own factor in common to compare", setting.Split, setting.Method.With(s.Settings.Method))
	}
	if slices.ContainsFunc(s.X.Matrices, func(m dataset.Matrix) bool { return m.Coupling.Mode == s.Split }) {
		return setting.Errorf("%s cannot halve mode %d, since the matrix of %s would keep all its rows; split another mode", setting.Split, s.Split, setting.Couple)
	}
	if s.Split > 0 && s.X.Shape().Rows[s.Split-1] < leastRows {
		return setting.Errorf("%s needs a mode with at least %d slices that are not empty, but mode %d has %d",
			setting.Split, leastRows, s.Split, s.X.Shape().Rows[s.Split-1])
	}
	return nil
}

// splitHalves fits each rank to two halves of the mode Split, and gives each trial the score between the two models on the other modes.
// It reports whether it has finished, which it does at once if the tensor is not to be split.
func (s *Sweep) splitHalves(ctx context.Context, trials []rank.Trial) (finished bool, err error) {
	if s.Split == 0 {
		return true, nil
	}
	var halves [2][]*model.CP
	for half := range halves {
		if halves[half], err = s.fitHalf(ctx, half); halves[half] == nil {
			return false, err
		}
	}
	for i := range trials {
		score := s.scoreHalves(halves[0][i], halves[1][i])
		trials[i].SplitHalf = &score
		s.Watcher.Log(fmt.Sprintf("rank %d: the halves match with the score %.3f", trials[i].Rank, score))
	}
	return true, nil
}

// scoreHalves returns the factor match score on the modes that are not split. The columns of a dead component match nothing.
func (s *Sweep) scoreHalves(first, second *model.CP) (score float64) {
	isAlive := func(m *model.CP, component int) bool {
		return math.Abs(m.Weights[component]) > model.DeadShare*floats.Norm(m.Weights, math.Inf(1))
	}
	_, pairs := model.Score(s.Engine, first, second, s.Split-1)
	for _, pair := range pairs {
		if isAlive(first, pair.First) && isAlive(second, pair.Second) {
			score += pair.Score
		}
	}
	return score / float64(len(pairs))
}

// fitHalf returns the model of each rank for half 0 or 1, or nil if the sweep must stop. The slices that are not empty go to the
// halves in the order 0, 1, 1, 0, 0, 1, 1, 0, so that neither a trend nor an alternation along the mode tells the halves apart.
func (s *Sweep) fitHalf(ctx context.Context, half int) (models []*model.CP, err error) {
	shape, changes := s.X.Shape(), tio.Changes{Mode: s.Split - 1}
	for row := range shape.Rows[changes.Mode] {
		if (row+1)/2%2 == half {
			changes.Slices = append(changes.Slices, int(shape.Slice(changes.Mode, uint32(row))))
		}
	}
	folder := filepath.Join(s.validationFolder(), fmt.Sprint("half-", half+1))
	chooser := s.Chooser(new(s.settingsAt(s.highestRank())), unfinishedIndex(folder, s.Settings.Resume), float64(s.X.Bytes()), s.Watcher.Notice)
	x, err := s.Loader.HoldOut(ctx, s.X, dataset.Fold{Changes: changes}, chooser)
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("%s: half %d: %w", setting.Split, half+1, err)
	}
	for i, components := range s.Ranks {
		task := Task{
			Settings: s.settingsAt(components), Validation: fmt.Sprint("half ", half+1), Folder: RankFolder(folder, components),
			LaterWork: float64(s.Settings.Starts)*(work(s.Ranks[i+1:])+float64(1-half)*work(s.Ranks))/2 + float64(s.folds())*work(s.Ranks),
		}
		task.Format, task.Holdout = result.Npy, 0
		r, m, err := s.runJob(ctx, x, task)
		if err != nil || r.Stop.Early() {
			return nil, err
		}
		models = append(models, model.AsCP(m))
	}
	return models, nil
}
