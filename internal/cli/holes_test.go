package cli_test

import (
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/testkit"
)

// The tensors here are counts with missing cells, in which only a prior holds the rates.

func holed(name string) string {
	return filepath.Join(repository, "internal", "cli", "testdata", "counts", name)
}

// observedCells returns the indices and the value of each observed cell of a tensor.
func observedCells(t *testing.T, path string) [][]float64 {
	t.Helper()
	succeed(t, "convert --force --missing unlisted", path, "cells.tns")
	lines := slices.DeleteFunc(slices.Collect(strings.Lines(read("cells.tns"))), func(line string) bool {
		return strings.Contains(strings.ToLower(line), "nan") || len(strings.Fields(line)) != 4
	})
	return numbersIn(t, write(t, "cells.tns", strings.Join(lines, "")))
}

func TestTheFitOfCountsWithHugeRatesInTheirHolesIsThatOfTheFiles(t *testing.T) {
	inTempDir(t)
	cells := observedCells(t, holed("poisson-nan.npy"))
	for _, flags := range []string{"", "--ridge 0", "--ridge 0 --plain", "--ridge 0 --holdout 0.2"} {
		f := figuresOf(t, "decompose -r 4 --loss poisson --force -o m "+flags, holed("poisson-nan.npy"))
		m, residual, squares := written(t), 0.0, 0.0
		for _, cell := range cells {
			residual, squares = residual+math.Pow(cell[3]-m.at(cell), 2), squares+cell[3]*cell[3]
		}
		want := 1 - math.Sqrt(residual/squares)
		near(t, "the fit with "+flags, f.Fit, want, 1e-8*max(1, -want))
	}
}

func TestMoreRoundsNeverWriteALessLikelyModel(t *testing.T) {
	inTempDir(t)
	for _, flags := range []string{"", "--ridge 0"} {
		last := math.Inf(-1)
		for _, rounds := range []int{1, 2, 5, 10, 12, 13, 20, 27} {
			f := figuresOf(t, fmt.Sprint("decompose -r 2 --loss poisson --missing unlisted --force -o m --iters ", rounds, " ", flags), holed("poisson-turn.tns"))
			// Under the learned prior, the model with the best score may have a slightly lower likelihood.
			if slack := map[string]float64{"": 0.02, "--ridge 0": 1e-12}[flags]; f.LogLikelihood < last*(1+slack) {
				t.Errorf("%q: the log-likelihood is %v after %d rounds, and was %v", flags, f.LogLikelihood, rounds, last)
			}
			last = f.LogLikelihood
		}
	}
}

func TestListingTheMissingCellsChangesNoByteOfTheModel(t *testing.T) {
	inTempDir(t)
	for _, flags := range []string{"", "--loss poisson", "--holdout 0.2"} {
		succeed(t, "decompose -r 2 --missing unlisted --force -o text "+flags, holed("poisson-turn.tns"))
		succeed(t, "decompose -r 2 --missing unlisted --force -o array "+flags, holed("poisson-turn.npy"))
		if modelBytes(t, "text") != modelBytes(t, "array") {
			t.Errorf("%q: the models differ", flags)
		}
	}
}

func TestThePriorHoldsTheRatesAndWithoutItWildRatesGetAWarning(t *testing.T) {
	inTempDir(t)
	cells, warnings := observedCells(t, holed("visits.npy.gz")), 0
	for seed := range fullOrShort(10, 3) {
		for _, flags := range []string{"", "--ridge 0"} {
			o := succeed(t, fmt.Sprint("decompose -r 4 --loss poisson --force -o m --seed ", seed+1, " ", flags), holed("visits.npy.gz"))
			m, largest := written(t), 0.0
			m.eachCell(func(_ []float64, rate float64) { largest = max(largest, rate) })
			const warning, largestCount = "Do not trust its values in the missing cells", 2106
			warns, shown := strings.Contains(o.stderr, warning), succeed(t, "components --json m")
			if flags == "" && largest > 10_000 || warns != (largest > 3*largestCount) || warns != strings.Contains(shown.stdout, warning) {
				t.Errorf("seed %d, %q: the largest rate is %v, and the run says:\n%s", seed+1, flags, largest, o.stderr)
			}
			if warns {
				warnings++
			}
			checkSharesOfCounts(t, m, cells, shown.stdout)
		}
	}
	if warnings == 0 {
		t.Error("no run had wild rates, so the warning has not been tested")
	}
}

// checkSharesOfCounts demands that the shares that components has printed are those of the observed cells, and that no component is dead.
func checkSharesOfCounts(t *testing.T, m plainModel, cells [][]float64, printed string) {
	t.Helper()
	var shown struct{ Components []struct{ Share float64 } }
	testkit.Check(t, json.Unmarshal([]byte(printed), &shown))
	sums := make([]float64, len(m.weights))
	for r := range sums {
		alone := plainModel{make([]float64, len(sums)), m.factors}
		alone.weights[r] = m.weights[r]
		for _, cell := range cells {
			sums[r] += alone.at(cell)
		}
	}
	for r, component := range shown.Components {
		near(t, "a share", component.Share, sums[r]/floats.Sum(sums), 1e-6)
	}
	if strings.Contains(printed, "are dead") {
		t.Errorf("a component is called dead, though the sums are %v", sums)
	}
}
