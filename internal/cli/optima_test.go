package cli_test

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

// The tensors here trap plain alternating least squares.

func writeModel(t *testing.T, m model.Model) {
	t.Helper()
	cells := testkit.Cells(model.Full(testkit.Engine(1), m))
	write(t, "x.tns", frostt(cells))
	succeed(t, "convert x.tns x.npy")
}

// writeBlocks writes x.tns and x.tcx, a sparse tensor with 1,000 slices in each mode. For each of sides, it has a cubical block of rank 1
// with that side length, whose slices are chosen at random.
func writeBlocks(t *testing.T, order int, sides ...int) {
	t.Helper()
	stream := rng.Seed(uint64(order)).Stream()
	var text strings.Builder
	for _, side := range sides {
		vectors := make([]linalg.Matrix, order)
		for mode := range vectors {
			vectors[mode] = linalg.Build(side, 1, func(int, int) float64 { return stream.Float64() })
		}
		cells := testkit.Cells(model.Full(testkit.Engine(1), model.Unweighted(vectors)))
		for _, column := range cells.Index {
			places := stream.Perm(1000)
			for i, row := range column {
				column[i] = uint32(places[row])
			}
		}
		text.WriteString(frostt(cells))
	}
	write(t, "x.tns", text.String())
	succeed(t, "convert --force x.tns x.tcx")
}

// nineOfTen demands that a run's result in the folder out is right for at least nine of ten seeds.
// With -short, the first right result will do.
func nineOfTen(t *testing.T, flags string, right func(r reply) bool) {
	t.Helper()
	var wrong []float64
	for seed := range 10 {
		if r := query(t, fmt.Sprintf("decompose -o out --force --seed %d %s", seed+1, flags)); !right(r) {
			wrong = append(wrong, r.Fit)
		} else if testing.Short() {
			break
		}
	}
	if len(wrong) > 1 {
		t.Errorf("%s: wrong models, of the fits %v", flags, wrong)
	}
}

func fitAbove(least float64) func(reply) bool { return func(r reply) bool { return r.Fit > least } }

func TestEveryPlantedBlockIsFound(t *testing.T) {
	inTempDir(t)
	writeBlocks(t, 3, 12, 10, 9, 11, 8)
	for method := range strings.FieldsSeq("auto sts-cp arls-norm arls-lev spals") {
		nineOfTen(t, "-r 5 x.tcx -m "+method, fitAbove(0.9999))
	}
	nineOfTen(t, "-r 5 x.tcx --nonneg", fitAbove(0.9999))
	nineOfTen(t, "-r 5 x.tcx --ridge 0.001", fitAbove(0.99))
}

func TestBlocksOfVeryUnequalSizeAreFound(t *testing.T) {
	inTempDir(t)
	for order, sides := range map[int][]int{3: {30, 12, 6, 3}, 4: {12, 7, 4, 3}, 5: {7, 5, 4, 3}} {
		writeBlocks(t, order, sides...)
		for method := range strings.FieldsSeq("auto sts-cp arls-norm") {
			nineOfTen(t, "-r 4 x.tcx -m "+method, fitAbove(0.9999))
		}
	}
}

func TestComponentsOfVeryUnequalWeightAreFound(t *testing.T) {
	inTempDir(t)
	truth := model.Unweighted(testkit.Factors([]int{20, 15, 10}, 3, 1))
	truth.Arrange(testkit.Engine(1))
	truth.Weights = []float64{100, 10, 1}
	writeModel(t, truth)
	nineOfTen(t, "-r 3 x.npy", func(reply) bool {
		return floats.EqualApprox(slices.Concat(numbersIn(t, "out/lambda.txt")...), truth.Weights, 1e-3)
	})
}

func TestALargeMeanDoesNotTrapANonNegativeRun(t *testing.T) {
	inTempDir(t)
	// The cells count up from 0, which is a sum of one term a mode.
	ramp := &model.CP{Weights: []float64{800, 20, 1}}
	for mode, rows := range []int{30, 40, 20} {
		ramp.Factors = append(ramp.Factors, linalg.Build(rows, 3, func(i, r int) float64 {
			if r == mode {
				return float64(i)
			}
			return 1
		}))
	}
	writeModel(t, ramp)
	nineOfTen(t, "-r 3 --nonneg x.npy", fitAbove(0.9995))
}

func TestEveryPeakOfASpectrumIsFound(t *testing.T) {
	inTempDir(t)
	const peaks = 13
	stream := rng.Seed(1).Stream()
	spectra := new(model.CP)
	for range peaks {
		spectra.Weights = append(spectra.Weights, math.Pow(10, 1.5*stream.Float64()))
	}
	for mode, rows := range []int{15, 40, 500} {
		width := []float64{1.5, 2, 2}[mode]
		centres := linalg.Build(1, peaks, func(int, int) float64 { return stream.Float64() * float64(rows) })
		spectra.Factors = append(spectra.Factors, linalg.Build(rows, peaks, func(i, r int) float64 {
			return math.Exp(-min(50, 0.5*math.Pow((float64(i)-centres.At(0, r))/width, 2)))
		}))
	}
	writeModel(t, spectra)
	nineOfTen(t, "-r 13 --nonneg x.npy", fitAbove(0.999))
}

func TestOneHugeCellCostsNoFit(t *testing.T) {
	inTempDir(t)
	e := testkit.Engine(1)
	x := model.Full(e, model.Unweighted([]linalg.Matrix{e.Uniform(20, 3, 1), e.Uniform(15, 3, 2), e.Uniform(10, 3, 3)}))
	x.Data[645] = 1e7
	write(t, "x.tns", frostt(testkit.Cells(x)))
	rankOne := query(t, "decompose -r 1 x.tns").Fit
	for _, flags := range []string{"", "-m als --plain", "-m sts-cp", "--nonneg"} {
		for seed := range fullOrShort(10, 2) {
			r := query(t, fmt.Sprint("decompose -r 4 -o out --force x.tns --seed ", seed, " ", flags))
			best := 0.0
			for _, row := range traceOf("out") {
				best = max(best, testkit.Must(strconv.ParseFloat(row[1], 64)))
			}
			if r.Fit < best || r.Fit < rankOne && !strings.Contains(flags, "plain") {
				t.Errorf("%q: fit %v, after a check of %v; rank 1 has %v", flags, r.Fit, best, rankOne)
			}
			testkit.Near(t, flags, []float64{r.Fit}, []float64{fitByDefinition(t, "out")}, 1e-8)
		}
	}
}

func TestStartsOnNoiseDisagree(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", frostt(testkit.Cells(dense.New([]int{12, 10, 8}, testkit.Engine(1).Gaussian(120, 8, 1).Data))))
	if agreement := *query(t, "decompose -r 6 --starts 10 x.tns").Agreement; agreement > 0.85 {
		t.Errorf("the starts agree to %v", agreement)
	}
	for _, flags := range []string{"--init hosvd", "--init x.auto-r6", "--method hooi"} {
		o := succeed(t, "decompose -r 6 --starts 3 --force -o same x.tns "+flags)
		if !strings.Contains(o.stdout, "began from the same model") || strings.Contains(read("same/run.json"), "agreement") {
			t.Errorf("%s: %s", flags, o.stdout)
		}
	}
}

func TestCandidateComponentsCanBeChosenAndNeverReachTheResult(t *testing.T) {
	inTempDir(t)
	writeBlocks(t, 3, 12, 10, 9, 11, 8)
	const command = "decompose -r 2 -o out --force x.tcx "
	for iters := 1; iters < 9; iters++ {
		r := query(t, fmt.Sprint(command, "--spare 11 --iters ", iters))
		if len(numbersIn(t, "out/lambda.txt")) != 2 || r.Rounds != iters || math.Abs(r.Fit-fitByDefinition(t, "out")) > 1e-8 {
			t.Errorf("after %d rounds: %+v", iters, r)
		}
	}
	succeed(t, command+"--plain")
	plain := modelBytes(t, "out")
	succeed(t, command+"--plain --spare 3")
	if modelBytes(t, "out") != plain {
		t.Error("--plain fits candidate components")
	}
	refuse(t, 2, "means nothing", command+"-m hosvd --spare 2")
	refuse(t, 2, "whole number from 0", command+"--spare -1")
}
