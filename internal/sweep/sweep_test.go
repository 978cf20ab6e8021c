package sweep_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/rank"
	"tensorcp/internal/cluster"
	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/result"
	"tensorcp/internal/job"
	"tensorcp/internal/mem"
	"tensorcp/internal/sweep"
	"tensorcp/internal/testkit"
)

// watcher records what a sweep, its loader and its jobs report. onJob and onStage may be nil.
type watcher struct {
	tasks []sweep.Task
	// alreadyFinished counts the jobs that had nothing to do.
	alreadyFinished int
	notices         []string
	onJob           func(sweep.Task)
	onStage         func(dataset.Stage)
}

func (w *watcher) Job(task sweep.Task) job.Watcher {
	w.tasks = append(w.tasks, task)
	if w.onJob != nil {
		w.onJob(task)
	}
	return w
}

func (w *watcher) Began(stage dataset.Stage) {
	if w.onStage != nil {
		w.onStage(stage)
	}
}

func (w *watcher) Notice(message string)   { w.notices = append(w.notices, message) }
func (w *watcher) AlreadyFinished(string)  { w.alreadyFinished++ }
func (w *watcher) Log(string)              {}
func (w *watcher) Loaded(*dataset.Dataset) {}
func (w *watcher) Chose(string)            {}
func (w *watcher) Admitted()               {}
func (w *watcher) Resuming(int)            {}
func (w *watcher) Starting(string, int)    {}
func (w *watcher) Writing()                {}
func (w *watcher) Advanced(float64)        {}
func (w *watcher) Ended()                  {}
func (w *watcher) Checked(algo.Check)      {}

// planted lists every cell of a tensor of order 3 in row-major order.
type planted struct {
	dims   [3]int
	values []float64
}

// plant draws the factors of a CP model with entry, and turns the model's value at each cell into data with observe.
func plant(dims [3]int, components int, entry func() float64, observe func(value float64) float64) planted {
	p := planted{dims, make([]float64, dims[0]*dims[1]*dims[2])}
	for range components {
		var columns [3][]float64
		for mode, size := range dims {
			for range size {
				columns[mode] = append(columns[mode], entry())
			}
		}
		for cell := range p.values {
			i, j, k := p.indices(cell)
			p.values[cell] += columns[0][i] * columns[1][j] * columns[2][k]
		}
	}
	for cell, value := range p.values {
		p.values[cell] = observe(value)
	}
	return p
}

func (p planted) indices(cell int) (i, j, k int) {
	return cell / p.dims[2] / p.dims[1], cell / p.dims[2] % p.dims[1], cell % p.dims[2]
}

const noise = 0.1

// readings returns a tensor with Gaussian factors, and Gaussian noise whose standard deviation is noise.
func readings(dims [3]int, components int) planted {
	r := rand.New(rand.NewPCG(1, 2))
	return plant(dims, components, r.NormFloat64, func(value float64) float64 { return value + noise*r.NormFloat64() })
}

// small has so few cells that a sweep uses all ten folds.
var small = [3]int{10, 9, 8}

// newSweep loads a tensor in the given form, and returns a sweep of exact ALS from two starts into a new folder.
func newSweep(t *testing.T, p planted, form tio.Form, ranks ...int) (*sweep.Sweep, *watcher) {
	t.Helper()
	var text strings.Builder
	for cell, value := range p.values {
		i, j, k := p.indices(cell)
		fmt.Fprintf(&text, "%d %d %d %.17e\n", i+1, j+1, k+1, value)
	}
	w, e := new(watcher), testkit.Engine(1)
	loader := &dataset.Loader{Pool: e.Pool, Group: cluster.Single{}, Watcher: w}
	x := testkit.Must(loader.Load(t.Context(), dataset.Request{Paths: []string{testkit.File(t, "x.tns", text.String())}, Form: form}))
	return &sweep.Sweep{
		Host: job.Host{Engine: e, Group: cluster.Single{}, Began: time.Now()}, Loader: loader, Watcher: w,
		Settings: job.Settings{Options: algo.Defaults("als"), Starts: 2, Format: result.Text, Holdout: form.Holdout},
		X:        x, Ranks: ranks, Folder: t.TempDir(),
	}, w
}

func namesIn(folder string) (names []string) {
	for _, entry := range testkit.Must(os.ReadDir(folder)) {
		names = append(names, entry.Name())
	}
	return names
}

func TestCrossValidationFindsThePlantedRankAndTheNoise(t *testing.T) {
	t.Parallel()
	p := readings(small, 2)
	s, _ := newSweep(t, p, tio.Form{}, 1, 2, 3)
	o := testkit.Must(s.Run(t.Context()))
	if o.SuggestedRank != 2 || o.Verdict != rank.Found || !o.Complete {
		t.Fatalf("got %+v", o)
	}
	// The ten folds together hold out every cell once.
	right := o.Ranks[1]
	testkit.Near(t, "the held-out cells", []float64{right.Holdout.Cells, o.Mean.Cells}, []float64{720, 720}, 0)
	testkit.Near(t, "the RMSE at the planted rank", []float64{*right.Holdout.RMSE}, []float64{noise}, 0.12)
	testkit.Near(t, "the RMSE of the mean", []float64{*o.Mean.RMSE}, []float64{stat.PopStdDev(p.values, nil)}, 0.01)
	if *right.Consistency < 99 || *right.Agreement < 0.999 {
		t.Errorf("the core consistency is %v, and the agreement %v", *right.Consistency, *right.Agreement)
	}

	if got := namesIn(s.Folder); !slices.Equal(got, []string{"rank-1", "rank-2", "rank-3"}) {
		t.Errorf("the folder has %v", got)
	}
	local := testkit.Must(s.X.Local())
	for _, trial := range o.Ranks {
		saved := testkit.Must(s.ReadSaved(sweep.RankFolder(s.Folder, trial.Rank)))
		testkit.Near(t, "the fit to all cells", []float64{trial.Fit}, []float64{testkit.FitByCells(local, saved.Model)}, 1e-9)
	}
}

func TestTheVerdictSaysWhenNoRankThatWasTriedIsRight(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		planted int
		ranks   []int
		want    rank.Verdict
	}{{3, []int{1, 2}, rank.TryHigher}, {1, []int{2, 3}, rank.TryLower}, {0, []int{1, 2}, rank.NoStructure}} {
		s, _ := newSweep(t, readings([3]int{30, 28, 26}, c.planted), tio.Form{Holdout: 0.1}, c.ranks...)
		s.Settings.Iters = 30
		if o := testkit.Must(s.Run(t.Context())); o.Verdict != c.want {
			t.Errorf("ranks %v on a tensor of rank %d: %+v", c.ranks, c.planted, o.Advice)
		}
	}
}

func TestCountsAreComparedByTheirLogLikelihood(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(3, 4))
	p := plant(small, 2, r.ExpFloat64, func(rate float64) float64 { return distuv.Poisson{Lambda: 3 * rate, Src: r}.Rand() })
	s, _ := newSweep(t, p, tio.Form{Counts: true}, 2)
	s.Settings.Loss = "poisson"
	s.Settings.Starts = 1
	s.Settings.Iters = 20
	o := testkit.Must(s.Run(t.Context()))
	// At a constant rate m, the sum of x·log m − m over n cells is n·m·(log m − 1).
	mean := stat.Mean(p.values, nil)
	testkit.Near(t, "the log-likelihood of the mean", []float64{*o.Mean.LogLikelihood}, []float64{720 * mean * (math.Log(mean) - 1)}, 0.02)
	// The model of all cells has seen the held-out cells, so it fits them better than the models of the folds do.
	trial := o.Ranks[0]
	if got := *trial.Holdout.LogLikelihood; got <= *o.Mean.LogLikelihood || got >= *trial.LogLikelihood || trial.Consistency != nil {
		t.Errorf("the log-likelihood is %v on held-out cells and %v on fitted cells", got, *trial.LogLikelihood)
	}
}

func TestATensorWithItsOwnHoldoutNeedsOnlyAModelOfRankOneBesides(t *testing.T) {
	t.Parallel()
	s, w := newSweep(t, readings(small, 2), tio.Form{Holdout: 0.2}, 2, 3)
	o := testkit.Must(s.Run(t.Context()))
	if len(w.tasks) != 3 || w.tasks[2].Validation == "" || w.tasks[2].Rank[0] != 1 {
		t.Errorf("the jobs were %+v", w.tasks)
	}
	recorded := testkit.Must(job.ReadRecord(sweep.RankFolder(s.Folder, 2))).Holdout
	got := o.Ranks[0].Holdout
	testkit.Near(t, "the cells and the RMSE", []float64{got.Cells, *got.RMSE}, []float64{recorded.Cells, *recorded.RMSE}, 1e-12)
}

func TestWithoutCrossValidationTheRanksAreComparedByFit(t *testing.T) {
	t.Parallel()
	s, w := newSweep(t, readings(small, 2), tio.Form{}, 1, 2)
	s.SkipCrossValidation = true
	if o := testkit.Must(s.Run(t.Context())); !o.Complete || o.SuggestedRank != 2 || o.Mean != nil || o.Ranks[0].Holdout != nil || len(w.tasks) != 2 {
		t.Errorf("got %+v from %d jobs", o, len(w.tasks))
	}
}

func TestATensorOfOneCellHasNoFoldsAndGetsANotice(t *testing.T) {
	t.Parallel()
	s, w := newSweep(t, planted{[3]int{1, 1, 1}, []float64{2}}, tio.Form{}, 1)
	o := testkit.Must(s.Run(t.Context()))
	if !o.Complete || o.Mean != nil || !strings.Contains(strings.Join(w.notices, "\n"), "cannot hold cells out") {
		t.Errorf("got %+v with the notices %q", o, w.notices)
	}
}

func TestARankThatWouldNotFitInMemoryIsRefusedBeforeAnyJob(t *testing.T) {
	t.Parallel()
	s, w := newSweep(t, readings(small, 2), tio.Form{}, 1, 2000)
	s.Budget.Limit = mem.Limit{Bytes: 4 << 20, Source: "the test"}
	if _, err := s.Run(t.Context()); err == nil || !strings.Contains(err.Error(), "at rank 2000") || w.tasks != nil {
		t.Errorf("got %v after %d jobs", err, len(w.tasks))
	}
}

func TestACancelledSweepResumesToTheSameOutcome(t *testing.T) {
	t.Parallel()
	// The tensor is large enough to need only two folds.
	p := readings([3]int{50, 50, 40}, 2)
	unbroken, _ := newSweep(t, p, tio.Form{}, 1, 2)
	want := testkit.Must(unbroken.Run(t.Context()))

	s, w := newSweep(t, p, tio.Form{}, 1, 2)
	s.Settings.Resume = true
	for _, c := range []struct {
		when  string
		onJob func(sweep.Task) bool
		// jobs is the number of jobs that are opened, and finished the number of them that had nothing to do.
		jobs, finished int
	}{
		{when: "in the second rank", onJob: func(task sweep.Task) bool { return task.Rank[0] == 2 }, jobs: 2},
		{when: "in a job of the first fold", onJob: func(task sweep.Task) bool { return task.Validation != "" && task.Rank[0] == 2 }, jobs: 4, finished: 1},
	} {
		ctx, cancel := context.WithCancel(t.Context())
		*w = watcher{onJob: func(task sweep.Task) {
			if c.onJob(task) {
				cancel()
			}
		}}
		if o := testkit.Must(s.Run(ctx)); o.Complete || o.Mean != nil || len(w.tasks) != c.jobs || w.alreadyFinished != c.finished {
			t.Errorf("cancelled %s: %+v after %d jobs, of which %d were finished", c.when, o, len(w.tasks), w.alreadyFinished)
		}
		cancel()
	}

	// A cancelled context makes no fold, which must not be taken for a tensor that has none.
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	*w = watcher{onStage: func(dataset.Stage) { t.Error("a fold was made") }}
	if o := testkit.Must(s.Run(ctx)); o.Complete || w.notices != nil {
		t.Errorf("cancelled before the folds: %+v with the notices %q", o, w.notices)
	}

	*w = watcher{}
	if got := testkit.Must(s.Run(t.Context())); !reflect.DeepEqual(got, want) || w.alreadyFinished != 3 {
		t.Errorf("got %+v with %d jobs finished already, want %+v", got, w.alreadyFinished, want)
	}
}
