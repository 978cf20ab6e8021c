package cli_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/testkit"
)

func TestTuckerModelsAreRecoveredThroughHolesAndUnderNonNegativity(t *testing.T) {
	inTempDir(t)
	planted := testkit.Tucker([]int{30, 25, 20}, []int{4, 3, 3}, 1)
	for _, part := range [][]float64{planted.Core.Data, planted.Factors[0].Data, planted.Factors[1].Data, planted.Factors[2].Data} {
		for i, x := range part {
			part[i] = max(0, x+0.3)
		}
	}
	truth := model.Full(testkit.Engine(1), planted)
	noise := 0.03 * floats.Norm(truth.Data, 2) / math.Sqrt(float64(len(truth.Data)))
	for name, isMissing := range map[string]func(position int, draw float64) bool{
		"complete":   func(int, float64) bool { return false },
		"a fifth":    func(_ int, draw float64) bool { return draw < 0.2 },
		"most":       func(_ int, draw float64) bool { return draw < 0.8 },
		"a triangle": func(position int, _ float64) bool { return position/20%25 < position%20-5 },
	} {
		x, stream := dense.New(truth.Shape().Dims, nil), rng.Seed(2).Stream()
		for position, value := range truth.Data {
			if x.Data[position] = value + noise*stream.NormFloat64(); isMissing(position, stream.Float64()) {
				x.Data[position] = math.NaN()
			}
		}
		saveArray(t, "x.npy", x, false, false)
		for _, flags := range []string{"--nonneg", "--holdout 0.1", "--missing unlisted --nonneg --holdout 0.1"} {
			r := query(t, "decompose -m hooi -r 4,3,3 --force -o out x.npy "+flags)
			if got := errorOfReconstruction(t, truth); got > 0.02 || r.Stop != "converged" {
				t.Errorf("%s, %s: %v from the planted model; %s", name, flags, got, r.Stop)
			}
			near(t, name+" by fit-estimate", query(t, "fit-estimate --exact --model out x.npy").Fit, r.Fit, 1e-9)
		}
	}
	succeed(t, "report -o page.html out")
	if page := read("page.html"); !strings.Contains(page, "non-negative") || !strings.Contains(page, "Core entry") {
		t.Error("the report does not show a non-negative Tucker model")
	}
	if o := succeed(t, "components out"); !strings.Contains(o.stdout, "col. 4") {
		t.Errorf("components:\n%s", o.stdout)
	}
}

// Each block of this tensor is one cluster, and the best model of rank 4 has the four heaviest.
func TestHOOIFindsTheHeaviestClustersOfASparseTensor(t *testing.T) {
	inTempDir(t)
	var text strings.Builder
	var squares []float64
	for block := range 12 {
		side := 2 + block%4*2
		squares = append(squares, 100+10*float64(block*5%12))
		value := math.Sqrt(squares[block] / float64(side*side*side))
		for cell := range side * side * side {
			fmt.Fprintln(&text, 10*block+cell%side+1, 10*block+cell/side%side+1, 10*block+cell/side/side+1, value)
		}
	}
	write(t, "x.tns", text.String())
	slices.Sort(squares)
	best := 1 - math.Sqrt(floats.Sum(squares[:8])/floats.Sum(squares))
	found := map[string]int{}
	for seed := range 10 {
		for _, flags := range []string{"", "--spare 0"} {
			if query(t, fmt.Sprint("decompose -m hooi -r 4 --force -o out x.tns --seed ", seed, " ", flags)).Fit > 0.97*best {
				found[flags]++
			}
		}
	}
	if found[""] < 8 || found["--spare 0"] >= found[""] {
		t.Errorf("of 10 seeds, %d came near the best model, and %d without the search", found[""], found["--spare 0"])
	}
}

// The singular values of a smooth field fall so fast that its weak columns are easily lost to the holes.
func TestASmoothFieldIsCompletedAlsoByARunThatIsResumedWhileItsRanksGrow(t *testing.T) {
	inTempDir(t)
	dims, stream := []int{30, 25, 20}, rng.Seed(1).Stream()
	truth, x := dense.New(dims, nil), dense.New(dims, nil)
	for position := range x.Data {
		a, b, c := float64(position/500)/29, float64(position/20%25)/24, float64(position%20)/19
		truth.Data[position] = 1 / (1 + a + 2*b*b + 3*a*c)
		if x.Data[position] = truth.Data[position]; stream.Float64() < 0.5 {
			x.Data[position] = math.NaN()
		}
	}
	saveArray(t, "x.npy", x, false, false)
	whole := query(t, "decompose -m hooi -r 7 -o whole x.npy")
	for _, rounds := range []int{2, 3, 7} {
		succeed(t, fmt.Sprint("decompose -m hooi -r 7 --resume -o out x.npy --iters ", rounds))
	}
	if resumed := query(t, "decompose -m hooi -r 7 --resume -o out x.npy"); resumed.Fit != whole.Fit {
		t.Errorf("the resumed run has the fit %v, and the whole run %v", resumed.Fit, whole.Fit)
	}
	if got := errorOfReconstruction(t, truth); got > 1e-5 {
		t.Errorf("the model is %v from the field", got)
	}
}
