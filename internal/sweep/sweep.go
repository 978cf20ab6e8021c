// Package sweep fits CP models of several ranks to one tensor, cross-validates the ranks on held-out cells, and suggests a rank.
// Every model is made by an ordinary job in a subfolder of the sweep's folder. The package reads no flag and prints nothing.
package sweep

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/rank"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/result"
	"tensorcp/internal/job"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Sweep describes a sweep over ranks.
type Sweep struct {
	job.Host
	// Loader makes the copies of X in which cells are held out.
	Loader  *dataset.Loader
	Watcher Watcher
	// Settings are those of every job, except for the rank.
	Settings job.Settings
	// X is the tensor. If X has held-out cells of its own, the ranks are compared on those cells, and no folds are made.
	X *dataset.Dataset
	// Ranks are in rising order.
	Ranks  []int
	Folder string
	// SkipCrossValidation makes no folds. Unless X has held-out cells of its own, the ranks are then compared by their fits.
	SkipCrossValidation bool
	// Split is the mode, counted from 1, whose two halves are also fitted apart, or 0.
	Split int

	// loss is the loss by which the ranks are compared. A parameter that is learned is that of the highest rank, so that all have the same.
	loss *loss.Loss
}

// Watcher follows a sweep for the user.
type Watcher interface {
	// Job returns the watcher of the job that is about to run.
	Job(task Task) job.Watcher
	// Notice receives a warning, and Log a line of progress.
	Notice(message string)
	Log(message string)
}

// Task is one job of a sweep.
type Task struct {
	job.Settings
	Folder string
	// Validation is "" for a model that the user gets. Otherwise it says which part of the data the model serves to validate its rank on.
	// Such a model is removed when the sweep is complete.
	Validation string
	// LaterWork estimates the work that the sweep has left after this job, in the units of job.Work.
	LaterWork float64
}

// Outcome is what a sweep has found.
type Outcome struct {
	Ranks []rank.Trial `json:"ranks"`
	rank.Advice
	Hazards
	// Mean is the baseline: how well the mean of the fitted cells predicts the held-out cells. It is nil if no cells were held out.
	Mean *evaluate.HoldoutScore `json:"holdout_of_mean,omitempty"`
	// Complete is false if the sweep was stopped before its last job had finished.
	Complete bool `json:"complete"`
}

const rankPrefix = "rank-"

// RankFolder returns the folder that holds a sweep's model of one rank.
func RankFolder(folder string, components int) string {
	return filepath.Join(folder, fmt.Sprint(rankPrefix, components))
}

// Run fits the model of each rank to X, and then cross-validates the ranks. With Settings.Resume it keeps the jobs that an earlier
// sweep in the folder has finished, and resumes the job that the earlier sweep stopped in.
//
// Cancelling ctx is not an error. The current job stops as job.Run describes, and the outcome is not Complete.
func (s *Sweep) Run(ctx context.Context) (*Outcome, error) {
	// The highest rank needs the most memory, and is better refused now than after the other ranks have run.
	if _, err := s.Admit(new(s.settingsAt(s.highestRank())), s.X); err != nil {
		return nil, err
	}
	if err := s.checkSplit(); err != nil {
		return nil, err
	}
	if !s.Settings.Resume {
		if err := os.RemoveAll(s.validationFolder()); err != nil {
			return nil, err
		}
	}
	s.noticeEarlierRanks()
	o := &Outcome{}
	for i := range s.Ranks {
		trial, err := s.fitRank(ctx, i)
		if err != nil {
			return nil, err
		}
		o.Ranks, s.loss = append(o.Ranks, trial), s.Settings.Loss.Loss().With(trial.Parameter())
		if trial.Stop.Early() {
			o.advise(nil, false)
			return o, nil
		}
	}

	isSplit, err := s.splitHalves(ctx, o.Ranks)
	if err != nil || !isSplit {
		o.advise(nil, false)
		return o, err
	}
	if o.Hazards, err = s.findHazards(); err != nil {
		return nil, err
	}
	v, err := s.crossValidate(ctx, o.Hazards)
	if err != nil {
		return nil, err
	}
	o.Complete = !v.stopped
	if o.Complete {
		err = os.RemoveAll(s.validationFolder())
	}
	o.advise(v, !s.loss.IsQuadratic())
	for i, outlier := range o.Outliers {
		o.Outliers[i].Index = s.X.Cell(outlier.Index)
	}
	o.Reason += o.describe(s.X.Labels, s.folds() > 0 && v.folds > 0)
	return o, err
}

// noticeEarlierRanks names the models that an earlier sweep has left in the folder, at ranks that this sweep does not replace.
func (s *Sweep) noticeEarlierRanks() {
	entries, _ := os.ReadDir(s.Folder) // the first job reports a folder that cannot be used
	var left []string
	for _, entry := range entries {
		number, isRank := strings.CutPrefix(entry.Name(), rankPrefix)
		if components, err := strconv.Atoi(number); isRank && err == nil && !slices.Contains(s.Ranks, components) {
			left = append(left, entry.Name())
		}
	}
	if left != nil {
		s.Watcher.Notice(fmt.Sprintf("%s also holds %s from an earlier sweep; this sweep neither uses nor removes them, but tensorcp gather would list them",
			s.Folder, strings.Join(left, ", ")))
	}
}

// advise adds the errors on held-out cells to the trials, and suggests a rank. v is nil if cross-validation has not begun.
func (o *Outcome) advise(v *validation, areDeviances bool) {
	var baselines *rank.Baselines
	if v != nil && !v.stopped && v.folds > 0 {
		o.Mean = v.mean.pooled()
		baselines = &rank.Baselines{Mean: v.mean.misfit, RankOne: v.byRank[1].misfit, AreDeviances: areDeviances}
		for i, trial := range o.Ranks {
			o.Ranks[i].Misfit = v.byRank[trial.Rank].misfit
			o.Ranks[i].Holdout = v.byRank[trial.Rank].pooled()
		}
	}
	o.Advice = rank.Suggest(o.Ranks, baselines)
	if !o.Complete {
		o.Reason = "The sweep has not finished. " + o.Reason
	}
}

func (s *Sweep) highestRank() int { return s.Ranks[len(s.Ranks)-1] }

func (s *Sweep) settingsAt(components int) job.Settings {
	settings := s.Settings
	settings.Rank = []int{components}
	return settings
}

// work estimates the work of one start at each of the ranks, in the units of job.Work.
func work(ranks []int) (sum float64) {
	for _, components := range ranks {
		sum += job.Work(components)
	}
	return sum
}

// fitRank fits the model of rank Ranks[i] to X. This is the model that the user gets.
func (s *Sweep) fitRank(ctx context.Context, i int) (rank.Trial, error) {
	components := s.Ranks[i]
	r, m, err := s.runJob(ctx, s.X, Task{
		Settings: s.settingsAt(components), Folder: RankFolder(s.Folder, components),
		LaterWork: float64(s.Settings.Starts)*work(s.Ranks[i+1:]) + float64(s.folds()+min(1, s.Split)*s.Settings.Starts)*work(s.Ranks),
	})
	if err != nil {
		return rank.Trial{}, err
	}
	trial := rank.Trial{Rank: components, Fit: r.Fit, Agreement: r.Agreement, Rounds: r.Rounds, Stop: r.Stop, Figures: r.Figures}
	local, isLocal := s.X.Tensor.(tensor.Whole)
	// Core consistency fits a Tucker core by least squares, so it suits no other loss.
	if isLocal && r.Loss.Loss().IsQuadratic() && r.Model == model.KindCP && !r.Stop.Early() {
		trial.Consistency = rank.CoreConsistency(s.Engine, local, s.restrict(m, s.X.Tensor), s.coreMemory())
	}
	s.Watcher.Log(fmt.Sprintf("rank %d: fit %.6f", components, r.Fit))
	return trial, nil
}

// coreMemory is the memory that core consistency may take: half of what the tensor leaves free.
func (s *Sweep) coreMemory() float64 {
	if s.Budget.Bytes == 0 {
		return math.Inf(1)
	}
	return float64(s.Budget.Bytes-s.X.Bytes()) / 2
}

// runJob runs or resumes a job on x, and returns its record and its model. The model of a job that had already finished is read from its folder.
func (s *Sweep) runJob(ctx context.Context, x *dataset.Dataset, task Task) (*job.Record, model.Model, error) {
	task.IsTemporary = task.Validation != ""
	j, err := job.Open(s.Host, task.Settings, s.Watcher.Job(task), task.Folder, "")
	if err != nil {
		return nil, nil, err
	}
	defer j.Close()
	r, m, err := j.Run(ctx, x, nil)
	if err == nil && m == nil {
		m, err = s.readModel(task.Folder)
	}
	return r, m, err
}

func (s *Sweep) readModel(folder string) (model.Model, error) {
	saved, err := result.ReadModel(s.Pool, folder, s.Budget.Guard)
	if err != nil {
		return nil, err
	}
	return saved.Model, nil
}

// restrict converts a CP model as it is written to a model of x as it is stored: without the rows of empty slices, and on the scale of x.
func (s *Sweep) restrict(m model.Model, x tensor.Tensor) *model.CP {
	return model.AsCP(model.Restrict(s.Engine, s.X.OfTensor(s.Engine, m), x.Shape()))
}
