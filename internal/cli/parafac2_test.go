package cli_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

// plantShifting saves to the folder truth a PARAFAC2 model of rank 2, whose two peaks shift together from slice to slice. It writes the model's
// cells to x.tns, with about 5% of noise. length gives the number of the rows of each slice, of which about the share missing of the cells is not listed.
func plantShifting(t *testing.T, r *rand.Rand, length func(slice int) int, missing float64) {
	t.Helper()
	const count, columns = 12, 10
	truth := plant(r, []int{count, 0, columns}, 2, func() float64 { return 0.1 + r.Float64() })
	var rows, cells strings.Builder
	for slice := range count {
		if length(slice) == 0 {
			clear(truth.factors[0][slice])
		}
		shift := 6 * r.Float64()
		first, second := peak(length(slice), 7+shift, 1.5), peak(length(slice), 11+shift, 1.5)
		for index := range length(slice) {
			truth.factors[1] = append(truth.factors[1], []float64{first[index], second[index]})
			fmt.Fprintln(&rows, slice+1, index+1)
			for column := 1; column <= columns; column++ {
				if value := truth.at([]float64{float64(slice + 1), float64(len(truth.factors[1])), float64(column)}); r.Float64() >= missing {
					fmt.Fprintln(&cells, slice+1, index+1, column, value+0.015*r.NormFloat64())
				}
			}
		}
	}
	truth.save(t, "truth")
	write(t, "truth/mode2-rows.txt", rows.String())
	write(t, "x.tns", cells.String())
}

func equalLengths(int) int { return 26 }

// parafac2FitByCells returns the fit to x.tns of the model in a folder, which varies in mode 2. Without hasZeros, only the listed cells count.
func parafac2FitByCells(t *testing.T, folder string, hasZeros bool) float64 {
	t.Helper()
	m, rowOf := modelIn(t, folder), map[[2]float64]float64{}
	entries, residual, squares, scale := numbersIn(t, "x.tns"), 0.0, 0.0, 0.0
	for _, entry := range entries {
		scale = max(scale, math.Abs(entry[3]))
	}
	listed := map[[3]float64]bool{}
	rows := numbersIn(t, filepath.Join(folder, "mode2-rows.txt"))
	for row, place := range rows {
		rowOf[[2]float64(place)] = float64(row + 1)
	}
	for _, entry := range entries {
		value := 0.0
		if row := rowOf[[2]float64(entry)]; row > 0 {
			value = m.at([]float64{entry[0], row, entry[2]})
		}
		residual, squares, listed[[3]float64(entry)] = residual+square((entry[3]-value)/scale), squares+square(entry[3]/scale), true
	}
	for row, place := range rows {
		for column := 1.0; hasZeros && int(column) <= len(m.factors[2]); column++ {
			if !listed[[3]float64{place[0], place[1], column}] {
				residual += square(m.at([]float64{place[0], float64(row + 1), column}) / scale)
			}
		}
	}
	return 1 - math.Sqrt(residual/squares)
}

// gramSpread returns the greatest difference between the Gram matrices of two slices' factors in the folder m.
func gramSpread(t *testing.T) (spread float64) {
	t.Helper()
	stacked, grams := written(t).factors[1], map[[2]int]map[float64]float64{}
	for row, place := range numbersIn(t, "m/mode2-rows.txt") {
		for a, u := range stacked[row] {
			for b, v := range stacked[row] {
				if grams[[2]int{a, b}] == nil {
					grams[[2]int{a, b}] = map[float64]float64{}
				}
				grams[[2]int{a, b}][place[0]] += u * v
			}
		}
	}
	for _, bySlice := range grams {
		entries := slices.Sorted(maps.Values(bySlice))
		spread = max(spread, entries[len(entries)-1]-entries[0])
	}
	return spread
}

func TestPlantedShiftingPeaksAreFound(t *testing.T) {
	inTempDir(t)
	for _, c := range []struct {
		flags   string
		length  func(slice int) int
		missing float64
	}{
		{"", equalLengths, 0},
		{"--nonneg", equalLengths, 0},
		{"--missing unlisted", func(slice int) int { return 22 + slice }, 0},
		{"--missing unlisted --nonneg", func(slice int) int { return min(slice, 1) * 26 }, 0.2},
	} {
		ofTenPlanted(t, c.flags, func(r *rand.Rand) bool {
			plantShifting(t, r, c.length, c.missing)
			fit := query(t, "decompose -m parafac2 -r 2 --force -o m x.tns "+c.flags).Fit
			near(t, c.flags+": the fit", fit, parafac2FitByCells(t, "m", false), 1e-9)
			tolerance := 1e-9
			if strings.Contains(c.flags, "nonneg") {
				tolerance = 1e-3
				if least := slices.Min(slices.Concat(slices.Concat(written(t).factors...)...)); least < 0 {
					t.Errorf("%s: an entry is %v", c.flags, least)
				}
			}
			near(t, c.flags+": the spread of the Gram matrices", gramSpread(t), 0, tolerance)
			return query(t, "score truth m").Score > 0.98
		})
	}
}

func TestAParafac2ModelWorksInEveryFormatAndCommand(t *testing.T) {
	inTempDir(t)
	plantShifting(t, rand.New(rand.NewPCG(1, 1)), equalLengths, 0)
	for _, format := range []string{"npy", "csv", "text"} {
		r := query(t, "decompose -m parafac2 -r 2 --force -o m x.tns --format "+format)
		if r.Model != "parafac2" || !slices.Equal(r.Dims, []int{12, 26, 10}) {
			t.Errorf("%s: %+v", format, r)
		}
		near(t, "fit-estimate", query(t, "fit-estimate --exact --model m x.tns").Fit, r.Fit, 1e-9)
		near(t, "residuals", query(t, "residuals --model m x.tns").Fit, r.Fit, 1e-9)
		near(t, "predict", 1-*figuresOf(t, "predict --model m --force -o guesses.tns x.tns").RMSE*math.Sqrt(12*26*10)/r.Norm, r.Fit, 1e-9)
	}
	succeed(t, "reconstruct --model m back.npy")
	near(t, "the fit to the model's own array", query(t, "fit-estimate --exact --model m back.npy").Fit, 1, 1e-7)
	succeed(t, "report m")
	holds(t, read("m/report.html"), "12 of 12 slices")

	var exchanged strings.Builder
	for _, entry := range numbersIn(t, "x.tns") {
		fmt.Fprintln(&exchanged, entry[0], entry[2], entry[1], entry[3])
	}
	other := query(t, "decompose -m parafac2 -r 2 --varying 3 -o exchanged", write(t, "exchanged.tns", exchanged.String()))
	if near(t, "the fit with the modes exchanged", other.Fit, parafac2FitByCells(t, "m", true), 1e-5); read("exchanged/mode3-rows.txt") != read("m/mode2-rows.txt") {
		t.Error("mode 3 has other rows")
	}

	succeed(t, "decompose -m parafac2 -r 2 --iters 3 --name 3:time --varying time --constrain 2:unimodal exchanged.tns")

	near(t, "new slices", query(t, "decompose -m parafac2 --init m --fix 3 --keep 1:1..6 -o half x.tns").Fit, other.Fit, 0.02)
	if read("half/mode3.txt") != read("m/mode3.txt") {
		t.Error("the fixed factor has changed")
	}
	near(t, "the score of the half", query(t, "score m half --skip 1").Score, 1, 0.05)
	testkit.Check(t, os.Remove("half/mode2-rows.txt"))
	refuse(t, 1, "neither mode2-rows.txt", "components half")
	refuse(t, 1, "--varying 2 --init m --fix 3", "apply --model m --new 1 x.tns")
	refuse(t, 1, "use predict", "top --model m x.tns")
	succeed(t, "decompose -r 2 --force -o m x.tns")
	if left := testkit.Must(filepath.Glob("m/*rows*")); left != nil {
		t.Errorf("--force has left %v", left)
	}
}

func TestShiftingPeaksLeadFromCPToParafac2AtTheRightRank(t *testing.T) {
	inTempDir(t)
	plantShifting(t, rand.New(rand.NewPCG(1, 1)), equalLengths, 0)
	succeed(t, "decompose -r 5 --nonneg -o cp x.tns")
	o := succeed(t, "components cp")
	holds(t, o.stdout+o.stderr, "--method parafac2 --varying 2")
	holds(t, succeed(t, "decompose -m parafac2 -r 2 --iters 1 --center 1 x.tns").stderr, "fit a CP model first")
	if r := query(t, "sweep -m parafac2 --ranks 1-3 --starts 1 --holdout 0.1 x.tns"); r.SuggestedRank != 2 {
		t.Errorf("sweep suggests rank %d", r.SuggestedRank)
	}
}

func TestVerySparseSlicesHaveRowsOnlyWhereTheyNeedThem(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", frostt(testkit.Entries([]int{60, 1_000_000, 12}, 900, true, 1)))
	r := query(t, "decompose -m parafac2 -r 3 --iters 6 -o m x.tns")
	near(t, "the fit", r.Fit, parafac2FitByCells(t, "m", true), 1e-9)
	near(t, "the spread of the Gram matrices", gramSpread(t), 0, 1e-9)
	if rows := len(written(t).factors[1]); rows > 900+60*3 || r.Fit <= 0 {
		t.Errorf("%d rows, and the fit %v", rows, r.Fit)
	}
}

func TestWhatParafac2DoesNotTakeIsRefused(t *testing.T) {
	inTempDir(t)
	plantShifting(t, rand.New(rand.NewPCG(1, 1)), equalLengths, 0)
	for flags, cause := range map[string]string{
		"-r 27": "too few for a PARAFAC2 model of rank 27", "--varying 1": "mode 2 or mode 3", "--loss poisson": "least squares", "--tie 2,3": "--tie",
		"--constrain 2:smooth=1": "only nonneg", "--ridge 1": "--ridge", "--init hosvd": "--init hosvd", "--format ktensor": "only CP models",
		"--couple 1:x.tns": "--couple",
	} {
		refuse(t, 2, cause, "decompose -m parafac2 x.tns "+flags)
	}
	refuse(t, 2, "--varying", "decompose --varying 3 x.tns")
	refuse(t, 2, "has 3 modes", "decompose -m parafac2 -r 1", example)

	rows := read("truth/mode2-rows.txt")
	write(t, "truth/mode2-rows.txt", strings.ReplaceAll(rows, "\n", "\r")+" \r\n")
	succeed(t, "components truth")
	for text, cause := range map[string]string{rows[:len(rows)-6]: "cut off", "1 2\n" + rows[4:]: "line 2", "a b\n": "line 1"} {
		write(t, "truth/mode2-rows.txt", text)
		refuse(t, 1, cause, "components truth")
	}
}

func TestOnlyCellsOfRowsWithoutDataGetANotice(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{3, 4, 5}, 900, 1))
	succeed(t, "decompose -r 2 -m parafac2 --iters 3 --mask m1==2&&m2==4 -o m x.tns")
	if o := succeed(t, "predict --model m", write(t, "cells.tns", "1 4 1\n2 3 1\n")); strings.Contains(o.stderr, "cannot tell") {
		t.Error(o.stderr)
	}
	holds(t, succeed(t, "predict --model m", write(t, "cells.tns", "1 4 1\n2 4 1\n")).stderr, "for 1 cell(s)")
	holds(t, succeed(t, "reconstruct --model m all.npy").stderr, "for 5 cell(s)")
}

func TestSlicesWhoseGramMatricesDifferGetANotice(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{5, 9, 6}, 900, 1))
	const command, notice = "decompose -r 3 -m parafac2 --nonneg --force -o m x.tns", "only nearly a PARAFAC2 model"
	if o := succeed(t, command); strings.Contains(o.stderr, notice) {
		t.Error(o.stderr)
	}
	holds(t, run(command+" --max-time 1ns").stderr, notice)
}
