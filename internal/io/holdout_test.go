package io_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
	"tensorcp/internal/testkit"
)

func TestHoldingCellsOutOfALoadedTensorIsAsReadingItSo(t *testing.T) {
	p := testkit.Engine(2).Pool
	for _, listed := range []float64{0.05, 0.9} {
		var text strings.Builder
		stream := rng.Seed(3).Stream()
		for cell := range 20 * 15 * 10 {
			if stream.Float64() < listed && cell/150 != 4 {
				fmt.Fprintln(&text, 1+cell/150, 1+cell/10%15, 1+cell%10, []string{"0", "NaN", "1", "2.5", "7"}[stream.IntN(5)])
			}
		}
		path := testkit.File(t, "x.tns", text.String())
		for i, missing := range slices.Repeat([]format.Missing{format.MissingNaN, format.MissingUnlisted, format.MissingZero}, 2) {
			options := format.Options{Missing: missing, Header: format.HeaderNo}
			load := func(form tio.Form) tensor.Tensor {
				source := testkit.Must(tio.Open(p, path, options))
				testkit.Check(t, source.Sort(p))
				return testkit.Must(source.Index(p, form, func(float64) {}))
			}
			describe := func(x tensor.Tensor) string {
				shape := x.Shape()
				return fmt.Sprintf("%s %v %v %v %.12g", scan.Fingerprint(p, x), shape.Observed(), shape.Unlisted(), shape.Holdout().Cells(), shape.Norm)
			}
			index := []tensor.Index{tensor.IndexAll, tensor.IndexCompact}[i%2]
			form := tio.Form{Transform: tio.TransformLog1p, Key: 9, Chooser: tio.Always(index)}
			whole, isListed := load(form).(tensor.Listed)
			if !isListed {
				t.Fatal("the tensor of a single process is not a tensor.Listed")
			}
			form.Holdout = 0.25
			heldOut := 0.0
			for form.Fold = range 4 {
				got := testkit.Must(tio.HoldOut(p, whole, path, options, form, tio.Changes{}))
				if want := describe(load(form)); describe(got) != want {
					t.Errorf("%v listed, --missing %s: got %s, want %s", listed, missing, describe(got), want)
				}
				heldOut += got.Shape().Holdout().Cells()
			}
			if heldOut != whole.Shape().Observed() {
				t.Errorf("the folds have %v of the %v observed cells", heldOut, whole.Shape().Observed())
			}
		}
	}
}

func TestHeldOutCellsAreCountedInALongMode(t *testing.T) {
	const size = 200_000
	p, path := testkit.Engine(1).Pool, filepath.Join(t.TempDir(), "long.tns")
	testkit.Check(t, os.WriteFile(path, fmt.Appendf(nil, "1 1 1 1\n2 2 2 1\n3 1 2 1\n%d 1 1 1\n", size), 0o666))
	source := testkit.Must(tio.Open(p, path, format.Options{}))
	testkit.Check(t, source.Sort(p))
	holdout := testkit.Must(source.Index(p, tio.Form{Holdout: 0.1, Key: 9}, func(float64) {})).Shape().Holdout()
	cells, want := tensor.NewBatch(3, 4*size), 0.0
	tensor.CellIndices(cells, []int{size, 2, 2}, 0)
	for i := range cells.Len() {
		if holdout.Contains(cells, i) {
			want++
		}
	}
	if holdout.Cells() != want {
		t.Errorf("%v cells are held out, want %v", holdout.Cells(), want)
	}
}
