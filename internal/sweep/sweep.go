// Package sweep is jobs at several ranks in one folder: a model of all cells for each rank, and others that are judged
// on cells which they have not seen. It reads no flag and prints nothing.
package sweep

import (
	"fmt"
	"os"
	"path/filepath"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/rank"
	"tensorcp/internal/io/result"
	"tensorcp/internal/job"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Stage is one job of a sweep.
type Stage struct {
	job.Settings
	X    *job.Input
	Path string
	// Judging says that the model only serves to judge its rank.
	Judging bool
	// Later is about how much work the sweep has after this job, in the units of job.Work.
	Later float64
}

// Runner is the program around a sweep.
type Runner interface {
	// Run makes or resumes a job. Its model is nil if the job was finished already.
	Run(stage Stage) (*job.Record, model.Model, error)
	// HoldOut returns the tensor without one fold of Share of its cells, or why it cannot be had or be run on.
	HoldOut(fold int, settings job.Settings) (tensor.Tensor, error)
	Notice(message string)
	Log(message string)
}

// Sweep describes one.
type Sweep struct {
	linalg.Engine
	Runner
	Settings job.Settings
	X        *job.Input
	// Ranks are in rising order.
	Ranks  []int
	Folder string
	// OnlyFits leaves the judging out. It is also left out if X has a holdout of its own, which then serves.
	OnlyFits bool
	// Memory is what a core may take.
	Memory float64
}

// Outcome is what a sweep has found.
type Outcome struct {
	Ranks []rank.Trial `json:"ranks"`
	rank.Advice
	// Mean is how the mean of the fitted cells does on the held ones, if there were any.
	Mean *evaluate.Held `json:"holdout_of_mean,omitempty"`
	// Complete is false if the sweep was stopped before its last job was done.
	Complete bool `json:"complete"`
}

// RankFolder is where a sweep's model of a rank lies.
func RankFolder(folder string, columns int) string {
	return filepath.Join(folder, fmt.Sprint("rank-", columns))
}

// Run makes the jobs that are left. Each is an ordinary one in a folder of its own, which is what lets a sweep be resumed.
func (s *Sweep) Run() (*Outcome, error) {
	if !s.Settings.Resume {
		if err := os.RemoveAll(s.scratch()); err != nil {
			return nil, err
		}
	}
	o := &Outcome{}
	for i := range s.Ranks {
		trial, err := s.try(i)
		if err != nil {
			return nil, err
		}
		o.Ranks = append(o.Ranks, trial)
		if trial.Stop.Early() {
			return o.advised(nil), nil
		}
	}

	judged, err := s.judge()
	if err != nil {
		return nil, err
	}
	o.Complete = !judged.stopped
	if o.Complete {
		err = os.RemoveAll(s.scratch())
	}
	return o.advised(judged), err
}

// advised completes an outcome. judged is nil if no judging was begun.
func (o *Outcome) advised(judged *judging) *Outcome {
	var baselines *rank.Baselines
	if judged != nil && !judged.stopped && judged.folds > 0 {
		o.Mean = judged.mean.held()
		baselines = &rank.Baselines{Mean: judged.mean.misfit, RankOne: judged.byRank[1].misfit, Counts: o.Mean.RMSE == nil}
		for i, trial := range o.Ranks {
			o.Ranks[i].Misfit = judged.byRank[trial.Rank].misfit
			o.Ranks[i].Holdout = judged.byRank[trial.Rank].held()
		}
	}
	o.Advice = rank.Suggest(o.Ranks, baselines)
	if !o.Complete {
		o.Reason = "The sweep has not finished. " + o.Reason
	}
	return o
}

// scratch holds the jobs that judge, until the sweep is complete.
func (s *Sweep) scratch() string { return filepath.Join(s.Folder, ".holdout") }

func work(ranks []int) (sum float64) {
	for _, columns := range ranks {
		sum += job.Work(columns)
	}
	return sum
}

// try makes the model of all cells at the i-th rank.
func (s *Sweep) try(i int) (rank.Trial, error) {
	columns := s.Ranks[i]
	stage := Stage{Settings: s.Settings, X: s.X, Path: RankFolder(s.Folder, columns)}
	stage.Rank = []int{columns}
	stage.Later = float64(s.Settings.Starts)*work(s.Ranks[i+1:]) + float64(s.folds())*work(s.Ranks)
	r, m, err := s.run(stage)
	if err != nil {
		return rank.Trial{}, err
	}
	trial := rank.Trial{Rank: columns, Fit: r.Fit, Agreement: r.Agreement, Rounds: r.Rounds, Stop: r.Stop, Figures: r.Figures}
	local, isLocal := s.X.Tensor.(tensor.Local)
	// The core is that of least squares on every cell.
	if isLocal && s.X.Shape().Mask == nil && r.Loss.Loss().IsQuadratic() && !r.Stop.Early() {
		trial.Consistency = rank.CoreConsistency(s.Engine, local, s.stored(m, local), s.Memory)
	}
	s.Log(fmt.Sprintf("rank %d: fit %.6f", columns, r.Fit))
	return trial, nil
}

// run returns the record and the model of a job, whenever that was finished.
func (s *Sweep) run(stage Stage) (*job.Record, model.Model, error) {
	r, m, err := s.Runner.Run(stage)
	if err == nil && m == nil {
		m, err = s.read(stage.Path)
	}
	return r, m, err
}

func (s *Sweep) read(path string) (model.Model, error) {
	saved, err := result.ReadModel(s.Pool, path)
	if err != nil {
		return nil, err
	}
	return saved.Model, nil
}

// stored returns a sweep's model as one of a tensor's stored rows and values.
func (s *Sweep) stored(m model.Model, x tensor.Tensor) *model.CP {
	weights, factors := model.Restrict(s.Engine, m, x.Shape()).Parts()
	return &model.CP{Weights: weights, Factors: factors}
}
