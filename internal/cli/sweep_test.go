package cli_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/cli"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

type sweepReply struct {
	SuggestedRank   int `json:"suggested_rank"`
	Verdict, Reason string
	Ranks           []struct {
		Fit     float64
		Holdout *struct{ Cells, RMSE float64 }
	}
}

func sweepOf(t *testing.T, flags string, more ...string) (r sweepReply) {
	t.Helper()
	testkit.Check(t, json.Unmarshal([]byte(succeed(t, "sweep --json --force -o out "+flags, more...).stdout), &r))
	return r
}

// everyCell lists a tensor whose values are a function of indices from 1.
func everyCell(dims []int, value func(cell []float64) float64) string {
	cells := tensor.NewBatch(len(dims), int(tensor.Cells(dims)))
	tensor.CellIndices(cells, dims, 0)
	for i := range cells.Value {
		var cell []float64
		for _, index := range cells.Coordinate(i) {
			cell = append(cell, float64(index+1))
		}
		cells.Value[i] = value(cell)
	}
	return frostt(cells)
}

func TestSweepFindsNoStructureInNoise(t *testing.T) {
	skipIfShort(t)
	inTempDir(t)
	r := rand.New(rand.NewPCG(1, 2))
	for ranks, noise := range map[string]func() float64{"1-4": r.NormFloat64, "2,3": rand.New(rand.NewPCG(3, 4)).Float64} {
		write(t, "x.tns", everyCell([]int{8, 8, 8}, func([]float64) float64 { return noise() }))
		if got := sweepOf(t, "x.tns --ranks "+ranks); got.Verdict != "no-structure" || got.Ranks[0].Holdout.Cells != 512 {
			t.Errorf("ranks %s: %+v", ranks, got)
		}
	}
	if got := names("out"); slices.Contains(got, ".holdout") {
		t.Errorf("the sweep has left %v", got)
	}
}

func TestSweepFindsThreeAminoAcids(t *testing.T) {
	runLast(t)
	path := realTensor(t, "aminoacid")
	if got := sweepOf(t, "--ranks 1-5 -o", t.TempDir(), path); got.SuggestedRank != 3 || got.Verdict != "found" {
		t.Errorf("got %+v", got)
	}
	if got := sweepOf(t, "--ranks 4,5 -o", t.TempDir(), path); got.Verdict != "try-lower" {
		t.Errorf("got %+v", got)
	}
}

func TestSweepCrossValidatesAnyMethodAndInputButKeepsModelsOfAllCells(t *testing.T) {
	skipIfShort(t)
	inTempDir(t)
	r := rand.New(rand.NewPCG(5, 6))
	dims := []int{12, 11, 10}
	planted := plant(r, dims, 2, r.NormFloat64)
	text := everyCell(dims, func(cell []float64) float64 { return 1e80 * (planted.at(cell) + 0.1*r.NormFloat64()) })
	write(t, "x.tns", text)
	const flags = "--ranks 1-3 --starts 2 "
	plain := sweepOf(t, flags+"x.tns")
	near(t, "RMSE", plain.Ranks[1].Holdout.RMSE/1e80, 0.1, 0.02)
	if want := query(t, "decompose -r 2 --starts 2 x.tns").Fit; plain.Ranks[1].Fit != want {
		t.Errorf("fit %v, where decompose has %v", plain.Ranks[1].Fit, want)
	}

	piped := runWith(cli.System{Stdin: strings.NewReader(text)}, "sweep --threads 1 -o piped "+flags+"-")
	if !strings.Contains(piped.stdout, plain.Reason) || !strings.Contains(piped.stdout, fmt.Sprintf("%.7g", plain.Ranks[2].Holdout.RMSE)) {
		t.Errorf("from standard input on one thread:\n%s%s", piped.stdout, piped.stderr)
	}
	for _, more := range []string{"-m sts-cp --samples 200 --epoch 2", "--holdout 0.2", "--holdout 0"} {
		got := sweepOf(t, flags+"x.tns "+more)
		if noHoldout := more == "--holdout 0"; got.SuggestedRank != 2 && !noHoldout || noHoldout != (got.Ranks[0].Holdout == nil) ||
			noHoldout != strings.Contains(got.Reason, "No cells were held out") {
			t.Errorf("%s: %+v", more, got)
		}
	}
}

func TestSweepOfATensorTooSmallToHoldCellsOutSaysSo(t *testing.T) {
	inTempDir(t)
	o := succeed(t, "sweep --ranks 1,2", write(t, "x.tns", "1 1 1 2\n"))
	if !strings.Contains(o.stderr, "cannot hold cells out") || !strings.Contains(o.stdout, "No cells were held out") {
		t.Errorf("got %s%s", o.stderr, o.stdout)
	}
}

func TestASweepNamesTheRanksThatAnEarlierSweepHasLeft(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{6, 5, 4}, 60, 1))
	const command = "sweep --holdout 0 --starts 1 --iters 2 --out ranks --force x.tns --ranks "
	if o := succeed(t, command+"1-3"); strings.Contains(o.stderr, "earlier sweep") {
		t.Errorf("the first sweep says:\n%s", o.stderr)
	}
	if o := succeed(t, command+"2"); !strings.Contains(o.stderr, "holds rank-1, rank-3 from an earlier sweep") {
		t.Errorf("the second sweep says:\n%s", o.stderr)
	}
}
