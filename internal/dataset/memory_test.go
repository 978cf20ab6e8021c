package dataset_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"tensorcp/internal/dataset"
	"tensorcp/internal/mem"
	"tensorcp/internal/testkit"
)

func budget(bytes int) dataset.Budget {
	return dataset.Budget{Limit: mem.Limit{Bytes: bytes, Source: "the test"}}
}

// diagonal returns the text of a diagonal tensor of order 3.
func diagonal(size int) string {
	var text strings.Builder
	for i := 1; i <= size; i++ {
		fmt.Fprintln(&text, i, i, i, float64(i)+0.5)
	}
	return text.String()
}

func TestAdmitCountsTheTensorAndAdvisesWhatWouldHelp(t *testing.T) {
	l, _ := newLoader()
	x := testkit.Must(l.Load(t.Context(), dataset.Request{Paths: []string{testkit.File(t, "my data.tns", diagonal(500))}}))
	const workspace = 1 << 20
	admit := func(x *dataset.Dataset, limit int) error {
		return budget(limit).Admit(x, workspace, "the task", "ask for less")
	}
	least := func(bytes int) int { return int(math.Ceil(budget(1).Need(float64(bytes)))) }
	testkit.Check(t, admit(x, 0))
	testkit.Check(t, admit(x, least(workspace+x.Bytes())))
	refused(t, admit(x, least(workspace+x.Bytes())-1), "tensorcp convert --memory 64M '"+x.Paths[0]+"' '"+strings.TrimSuffix(x.Paths[0], ".tns")+".tcx'")
	refused(t, admit(x, workspace/2), "(the test); ask for less")

	fold := testkit.Must(l.HoldOut(t.Context(), x, dataset.Fold{Share: 0.1}, nil))
	testkit.Check(t, admit(fold, least(workspace+fold.Bytes()+x.Bytes())))
	refused(t, admit(fold, least(workspace+fold.Bytes()+x.Bytes())-1), "the task needs about")
}

func TestATensorTooLargeToLoadIsRefusedWithTheCommandThatConvertsIt(t *testing.T) {
	l, w := newLoader()
	l.Budget = budget(100 << 10)
	_, err := l.Load(t.Context(), file(t, diagonal(50_000)))
	refused(t, err, "(the test); index it on disk")
	if _, tooLarge := errors.AsType[*mem.TooLargeError](err); !tooLarge || w.inStage {
		t.Errorf("got %#v, and the watcher saw %+v", err, w)
	}
}
