package cli_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/rng"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

func TestReconstructWritesWhatPredictGivesInEveryFormat(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{7, 6, 5}, 150, 1e40))
	write(t, "cells.tns", frostt(testkit.Cells(dense.New([]int{7, 6, 5}, slices.Repeat([]float64{1}, 210)))))
	for _, method := range []string{"als", "hooi"} {
		succeed(t, "decompose -r 3 --iters 3 --force -o out x.tns -m "+method)
		succeed(t, "predict --force --model out -o predicted.tns cells.tns")
		var want []float64
		for _, line := range numbersIn(t, "predicted.tns") {
			want = append(want, line[3])
		}
		for _, name := range []string{"y.npy", "y.tns.gz", "y.sptensor", "y.bin", "y.tcx"} {
			if r := query(t, "reconstruct --force --model out "+name); r.Out != name || !slices.Equal(r.Dims, []int{7, 6, 5}) {
				t.Errorf("%s: %+v", name, r)
			}
			succeed(t, "convert --force "+name+" back.npy")
			testkit.Near(t, method+" "+name, loadArray(t, "back.npy").Data, want, 1e-14)
		}
		succeed(t, "reconstruct --force --model out --keep 1:7 --keep 3:..2,5 --keep 2:2 part.npy")
		testkit.Near(t, method+" in part", loadArray(t, "part.npy").Data, []float64{want[185], want[186], want[189]}, 1e-14)
	}
	refuse(t, 1, "--force", "reconstruct --model out y.npy")
	refuse(t, 2, "--keep: in mode 1, \"8\" is no index from 1 to 7", "reconstruct --model out --keep 1:8 z.npy")
	refuse(t, 2, "--model is required", "reconstruct z.npy")
}

func TestFillTakesOnlyTheMissingCellsFromTheModel(t *testing.T) {
	inTempDir(t)
	dims, stream := []int{50, 45, 40}, rng.Seed(1).Stream() // more cells than one part has
	for _, c := range []struct {
		missing        string
		nonzero, holes float64
	}{{"nan", 0.9, 0.2}, {"nan", 0.05, 0.02}, {"unlisted", 0.9, 0.9}} {
		x := dense.New(dims, nil)
		for position := range x.Data {
			if stream.Float64() < c.holes {
				x.Data[position] = math.NaN()
			} else if stream.Float64() < c.nonzero && position/40%45 != 3 {
				x.Data[position] = 1e-60 * stream.NormFloat64()
			}
		}
		saveArray(t, "x.npy", x, false, false)
		succeed(t, "decompose -m hooi -r 2 --iters 2 --force -o out x.npy --missing "+c.missing)
		succeed(t, "reconstruct --force --model out model.npy")
		want := loadArray(t, "model.npy").Data
		for position, value := range x.Data {
			if !math.IsNaN(value) {
				want[position] = value
			}
		}
		for _, name := range []string{"filled.npy", "filled.bin"} {
			succeed(t, "reconstruct --force --model out --fill x.npy --keep 1:2.. "+name)
			succeed(t, "convert --force "+name+" back.npy")
			testkit.Near(t, fmt.Sprint(c, name), loadArray(t, "back.npy").Data, want[45*40:], 1e-14)
		}
	}
}

func TestReconstructKeepsSlicesByLabelAndWritesTheirLabels(t *testing.T) {
	inTempDir(t)
	write(t, "x.csv", "day,item,n\n2024-01-30,jam,1\n2024-02-01,tea,2\n2024-02-02,jam,3\n2024-02-02,tea,4\n")
	succeed(t, "decompose -m hosvd -r 2 -o out --modes day,item --value n --transform log1p x.csv")
	o := succeed(t, "reconstruct --model out --keep day:2024-02 --keep item:tea part.npy")
	testkit.Near(t, "the part", loadArray(t, "part.npy").Data, []float64{math.Log(3), math.Log(5)}, 1e-14)
	if read("mode-1-day.map") != "2024-02-01\n2024-02-02\n" || !strings.Contains(o.stderr, "after --transform log1p") {
		t.Errorf("labels %q, notices %q", read("mode-1-day.map"), o.stderr)
	}
	refuse(t, 1, "on another scale", "reconstruct --model out --fill x.csv --transform none filled.npy")
	refuse(t, 2, "means nothing without --fill", "reconstruct --model out --transform none plain.npy")
}

func TestAnEstimateThatCannotTellAFitFromOneSaysSo(t *testing.T) {
	inTempDir(t)
	succeed(t, "generate power-law --dims 30,25,20 --rank 3 --noise 1e-6 x.npy")
	succeed(t, "decompose -m hosvd --max-error 1e-4 -o out x.npy")
	for flags, want := range map[string]bool{"": true, "--estimator uniform": false} {
		if o := succeed(t, "fit-estimate --model out x.npy "+flags); strings.Contains(o.stderr, "too near 1") != want {
			t.Errorf("with %q: %s", flags, o.stderr)
		}
	}
}

func TestReconstructRefusesAnArrayThatIsTooLarge(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", "1 1 1 1 2.0\n9000 9000 9000 9000 3.0\n")
	succeed(t, "decompose -r 1 -o out x.tns")
	refuse(t, 1, "too many to write; choose a part with --keep", "reconstruct --model out all.npy")
	refuse(t, 1, "its disk has only", "reconstruct --model out --keep 1:..20 all.npy")
}
