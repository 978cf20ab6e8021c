package job_test

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"tensorcp/internal/algo"
	"tensorcp/internal/cluster"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/result"
	"tensorcp/internal/job"
	"tensorcp/internal/testkit"
)

// unwatched ignores a job's progress.
type unwatched struct{}

func (unwatched) Notice(string)          {}
func (unwatched) Chose(string)           {}
func (unwatched) AlreadyFinished(string) {}
func (unwatched) Admitted()              {}
func (unwatched) Resuming(int)           {}
func (unwatched) Starting(string, int)   {}
func (unwatched) Writing()               {}
func (unwatched) Advanced(float64)       {}
func (unwatched) Ended()                 {}
func (unwatched) Checked(algo.Check)     {}

// attempt runs a job in a folder. An interrupted job has a cancelled context, and so makes one round.
func attempt(folder string, settings job.Settings, interrupted bool) (*job.Record, error) {
	e := testkit.Engine(1)
	host := job.Host{Engine: e, Group: cluster.Single{}, Began: time.Now()}
	j, err := job.Open(host, settings, unwatched{}, folder, "")
	if err != nil {
		return nil, err
	}
	defer j.Close()
	dims := []int{9, 8, 7}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	if interrupted {
		cancel()
	}
	record, _, err := j.Run(ctx, &dataset.Dataset{Paths: []string{"x.tns"}, Tensor: testkit.Sparse(e.Pool, dims, testkit.Entries(dims, 100, true, 1))}, nil)
	return record, err
}

func TestAJobOfSeveralStartsResumesWhereItStopped(t *testing.T) {
	settings := job.Settings{Options: algo.Defaults("als"), Starts: 3, Format: result.Text, Resume: true}
	settings.Rank = []int{2}
	settings.Iters = 4
	want := testkit.Must(attempt(t.TempDir(), settings, false))

	folder := t.TempDir()
	got := testkit.Must(attempt(folder, settings, true))
	other := settings
	other.Seed++
	if _, err := attempt(folder, other, false); err == nil || !strings.Contains(err.Error(), "--seed was 1 and is now 2") {
		t.Errorf("another seed: %v", err)
	}
	stops := 1
	for ; got.Stop.Early() && stops < 20; stops++ {
		got = testkit.Must(attempt(folder, settings, true))
	}
	if stops < 9 || len(got.Starts) != 3 || !slices.Equal(got.Starts, want.Starts) {
		t.Errorf("after %d stops the starts are %+v, want %+v", stops, got.Starts, want.Starts)
	}
	if saved := testkit.Must((job.Host{Engine: testkit.Engine(1)}).ReadSaved(folder)); saved.Record.Fit != want.Fit || len(job.Trace(folder)) != want.Rounds {
		t.Errorf("the folder has the fit %v and the trace %v", saved.Record.Fit, job.Trace(folder))
	}
}

func TestCheckpointsKeepTheirKeys(t *testing.T) {
	var keys map[string]json.RawMessage
	testkit.Check(t, json.Unmarshal(testkit.Must(json.Marshal(algo.Progress{})), &keys))
	const released = "method round sampled_rounds exact_rounds dash_rounds dashed finishing score gain best_score " +
		"drop pace scored stalls bias seconds trace"
	for key := range strings.FieldsSeq(released) {
		if keys[key] == nil {
			t.Errorf("the key %s is gone", key)
		}
	}
}
