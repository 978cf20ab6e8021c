package dataset_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/cluster"
	"tensorcp/internal/dataset"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

func TestLoadMergesTransformsAndLabels(t *testing.T) {
	l, w := newLoader()
	r := file(t, "2 1 3.0\n0 0 1.5\n0 1 0\n0 0 0.5\n")
	r.Transform = tio.TransformLog1p
	writeBeside(t, r, "mode-1-tree.map", "alder\nbirch\ncedar\n")
	x := testkit.Must(l.Load(t.Context(), r))
	testkit.Near(t, "the values", slices.Concat(matrixOf(x)...), []float64{math.Log(3), 0, 0, 0, 0, math.Log(4)}, 1e-15)
	equal(t, "the labels", namesOf(x.Labels), [][]string{{"alder", "birch", "cedar"}, nil})
	if x.Format != format.FROSTT || x.IndexBase != 0 || x.Duplicates != 1 || x.DroppedZeros != 1 ||
		x.Transform != tio.TransformLog1p || x.Converted.IsSet() || x.Table != nil {
		t.Errorf("got %+v", x)
	}
	if want := []dataset.Stage{dataset.StageReading, dataset.StageSorting, dataset.StageIndexing}; !slices.Equal(w.stages, want) || w.inStage {
		t.Errorf("the watcher saw %+v", w)
	}
}

func TestAnOptionalTableMayBeAnOrdinaryFile(t *testing.T) {
	l, _ := newLoader()
	for text, isTable := range map[string]bool{"tree,site,n\nalder,x,2.5\nbirch,y,4\n": true, "1 1 2.5\n2 2 4\n": false} {
		r := csv(t, text, "tree", "site")
		r.TableOptional = true
		x := testkit.Must(l.Load(t.Context(), r))
		equal(t, text, matrixOf(x), [][]float64{{2.5, 0}, {0, 4}})
		if (x.Table != nil) != isTable {
			t.Errorf("%q was read with the columns %v", text, x.Table)
		}
	}
}

func TestVariableIsAnErrorForATextFileOnlyIfItWasTyped(t *testing.T) {
	l, _ := newLoader()
	r := file(t, "1 1 2.5\n")
	r.Variable = "X"
	r.Given = set(setting.Variable)
	testkit.Must(l.Load(t.Context(), r))
	r.Typed = r.Given
	_, err := l.Load(t.Context(), r)
	if _, isUsage := errors.AsType[*setting.Error](err); !isUsage {
		t.Errorf("got %v", err)
	}
}

func TestATensorIsPreparedAsTheModelsOwnWasUnlessTheUserSaysOtherwise(t *testing.T) {
	l, _ := newLoader()
	r := csv(t, "tree,site,n\nalder,x,2\nalder,x,4\nbirch,y,7\ncedar,y,1\n", "tree", "site")
	origin := &dataset.Origin{Reading: r.Reading, Transform: tio.TransformLog1p}
	origin.Reading.Duplicates = coo.Mean
	origin.Reading.Missing = format.MissingUnlisted
	for _, c := range []struct {
		given           map[setting.Name]bool
		first, observed float64
	}{
		{nil, math.Log(4), 3},
		{set(setting.Transform), 3, 3},
		{set(setting.Transform, setting.Duplicates), 6, 3},
		{set(setting.Missing), math.Log(4), 6},
	} {
		m := trees()
		m.Origin = origin
		x := testkit.Must(l.LoadForModel(t.Context(), dataset.Request{Paths: r.Paths, Given: c.given}, m))
		testkit.Near(t, fmt.Sprint("given ", c.given), []float64{matrixOf(x)[0][0], x.Shape().Observed()}, []float64{c.first, c.observed}, 1e-15)
	}
}

func TestATransformThatOnlyConvertAskedForIsAppliedWithANotice(t *testing.T) {
	l, w := newLoader()
	m := rankOne([]float64{1}, []float64{1})
	m.Origin = &dataset.Origin{Transform: tio.TransformBinary, Converted: tio.TransformBinary}
	equal(t, "the values", matrixOf(testkit.Must(l.LoadForModel(t.Context(), file(t, "1 1 2.5\n"), m))), [][]float64{{1}})
	if !w.noticed("pass --transform none") {
		t.Errorf("the notices are %q", w.notices)
	}
}

func TestReadEntriesDropsEmptySlicesAndTheirLabels(t *testing.T) {
	l, _ := newLoader()
	r := file(t, "4 9 2\n2 7 1.5\n")
	r.Transform = tio.TransformBinary
	writeBeside(t, r, "mode-1-letter.map", "a\nb\nc\nd\n")
	disk := &spill.Disk{Folder: t.TempDir(), Budget: 64 << 20}
	defer disk.Close()
	e := testkit.Must(l.ReadEntries(t.Context(), r, disk, true, nil))
	cells := firstBlock(e.Coordinates)
	equal(t, "the indices", cells.Index, [][]uint32{{0, 1}, {0, 1}})
	equal(t, "the labels", namesOf(e.Labels), [][]string{{"b", "d"}, {"7", "9"}})
	if !slices.Equal(cells.Value, []float64{1, 1}) || e.Origin.Transform != "binary" {
		t.Errorf("the values are %v, after the transform %q", cells.Value, e.Origin.Transform)
	}
}

func TestTenFoldsHoldEveryCellOutOnce(t *testing.T) {
	l, _ := newLoader()
	var text strings.Builder
	for cell := range 20 * 15 {
		fmt.Fprintln(&text, 1+cell/15, 1+cell%15, float64(cell)+0.5)
	}
	r := file(t, text.String())
	r.Key = rng.Seed(1)
	x := testkit.Must(l.Load(t.Context(), r))
	whole := slices.Concat(matrixOf(x)...)
	timesHeldOut := make([]int, len(whole))
	for fold := range 10 {
		for cell, value := range slices.Concat(matrixOf(testkit.Must(l.HoldOut(t.Context(), x, dataset.Fold{Share: 0.1, Number: fold}, nil)))...) {
			if value == 0 {
				timesHeldOut[cell]++
			} else if value != whole[cell] {
				t.Fatalf("fold %d has %v in place of %v", fold, value, whole[cell])
			}
		}
	}
	if slices.Min(timesHeldOut) != 1 || slices.Max(timesHeldOut) != 1 || !slices.Equal(slices.Concat(matrixOf(x)...), whole) {
		t.Errorf("the tensor has changed, or its cells were held out %v times", timesHeldOut)
	}
}

func TestCancellingStopsLoadingBeforeTheNextStage(t *testing.T) {
	r := file(t, "1 1 2.5\n2 2 4\n")
	for _, last := range []dataset.Stage{dataset.StageReading, dataset.StageSorting} {
		l, w := newLoader()
		ctx, cancel := context.WithCancel(t.Context())
		w.onStage = func(stage dataset.Stage) {
			if stage == last {
				cancel()
			}
		}
		if _, err := l.Load(ctx, r); !errors.Is(err, context.Canceled) || w.stages[len(w.stages)-1] != last || w.inStage {
			t.Errorf("cancelled while %s: %v, and the watcher saw %+v", last, err, w)
		}
		cancel()
	}
}

func TestNothingBeginsOnceTheContextIsCancelled(t *testing.T) {
	l, w := newLoader()
	r := file(t, "1 1 2.5\n2 2 4\n")
	x := testkit.Must(l.Load(t.Context(), r))
	w.stages = nil
	disk := &spill.Disk{Folder: t.TempDir()}
	defer disk.Close()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	errs := make([]error, 4)
	_, errs[0] = l.Load(ctx, r)
	_, errs[1] = l.ReadEntries(ctx, r, disk, false, nil)
	_, errs[2] = l.ReadCells(ctx, r, trees())
	_, errs[3] = l.HoldOut(ctx, x, dataset.Fold{Share: 0.5}, nil)
	if slices.ContainsFunc(errs, func(err error) bool { return !errors.Is(err, context.Canceled) }) || w.stages != nil {
		t.Errorf("got %v after the stages %v", errs, w.stages)
	}
}

func TestCancellingOneProcessStopsThemAll(t *testing.T) {
	r := file(t, "1 1 2.5\n2 2 4\n3 1 1\n")
	testkit.Together(3, func(group cluster.Group) {
		l, w := newLoader()
		l.Group = group
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		if group.Rank() == 1 {
			w.onStage = func(dataset.Stage) { cancel() }
		}
		if _, err := l.Load(ctx, r); !errors.Is(err, context.Canceled) || len(w.stages) != 1 {
			t.Errorf("process %d: %v after the stages %v", group.Rank(), err, w.stages)
		}
	})
}

func TestSeveralProcessesGetADistributedTensorAndCannotShareStandardInput(t *testing.T) {
	r := file(t, "1 1 3.0\n2 2 4\n")
	testkit.Together(2, func(group cluster.Group) {
		l, _ := newLoader()
		l.Group = group
		x := testkit.Must(l.Load(t.Context(), r))
		if norm := x.Shape().Norm * x.Shape().Scale; norm != 5 {
			t.Errorf("process %d finds the norm %v", group.Rank(), norm)
		}
		_, err := l.HoldOut(t.Context(), x, dataset.Fold{Share: 0.5}, nil)
		refused(t, err, "distributed over several processes")
		_, err = l.Load(t.Context(), dataset.Request{Paths: []string{stream.Stdio}})
		refused(t, err, "cannot share standard input")
	})
}

// endless is a tensor file that never ends, and that cancels a context once a megabyte of it has been read.
type endless struct {
	read   int
	cancel func()
}

func (e *endless) Read(p []byte) (int, error) {
	const line = "1 2 3.5\n"
	for i := range p {
		p[i] = line[(e.read+i)%len(line)]
	}
	if e.read += len(p); e.read > 1<<20 {
		e.cancel()
	}
	return len(p), nil
}

func TestCancellingStopsTheReadingOfAFile(t *testing.T) {
	l, _ := newLoader()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	l.Stdin = &endless{cancel: cancel}
	if _, err := l.Load(ctx, dataset.Request{Paths: []string{"-"}}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
