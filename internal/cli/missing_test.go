package cli_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

func TestTheFitIsOverTheObservedCells(t *testing.T) {
	inTempDir(t)
	for _, share := range []float64{0.2, 0.8} {
		plantReadings(t, 1, []int{20, 15, 12}, 3, share)
		for _, flags := range []string{"", "--ridge 0.5", "--ridge 0", "--nonneg", "--holdout 0.2", "--plain", "--init hosvd --starts 2"} {
			f := figuresOf(t, "decompose -r 2 --iters 20 --missing unlisted --force -o m x.tns "+flags)
			m, entries := written(t), numbersIn(t, "x.tns")
			var residual, norm float64
			for _, entry := range entries {
				residual += (entry[3] - m.at(entry)) * (entry[3] - m.at(entry))
				norm += entry[3] * entry[3]
			}
			near(t, "the fit with "+flags, f.Fit, 1-math.Sqrt(residual/norm), 1e-12)
			near(t, "the norm", f.Norm, math.Sqrt(norm), 1e-10)
			near(t, "observed", f.Observed, float64(len(entries)), 0)
			near(t, "fit-estimate", figuresOf(t, "fit-estimate --model m x.tns").Fit, f.Fit, 1e-12)
		}
	}
}

func TestUnderNaNUnlistedCellsStayZeros(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(1, 1))
	var values []float64
	plant(r, []int{20, 15, 12}, 2, r.Float64).list(t, "x.tns", func(value float64) (string, bool) {
		switch draw := r.Float64(); {
		case draw < 0.05 && len(values) > 0:
			values = append(values, math.NaN())
			return []string{"NaN", "NA", ""}[len(values)%3], true
		case draw < 0.3 || len(values) == 0:
			values = append(values, value)
			return fmt.Sprint(value), true
		}
		values = append(values, 0)
		return "", false
	})
	f := figuresOf(t, "decompose -r 2 --missing nan -o m x.tns")
	var residual, norm, observed float64
	written(t).eachCell(func(_ []float64, value float64) {
		if x := values[0]; !math.IsNaN(x) {
			residual += (x - value) * (x - value)
			norm += x * x
			observed++
		}
		values = values[1:]
	})
	near(t, "the fit", f.Fit, 1-math.Sqrt(residual/norm), 1e-12)
	near(t, "observed", f.Observed, observed, 0)
}

func TestPlantedFactorsAreFoundFromATenthOfTheCells(t *testing.T) {
	inTempDir(t)
	for seed := range fullOrShort[uint64](5, 1) {
		plantReadings(t, seed, []int{40, 35, 30}, 5, 0.1).save(t, "truth")
		succeed(t, "decompose -r 5 --missing unlisted --force -o m x.tns")
		if score := query(t, "score truth m").Score; score < 0.95 {
			t.Errorf("seed %d: the score is %v", seed, score)
		}
	}
}

func TestTheErrorOnHeldOutCellsIsTheNoiseAtTheTrueRankAndMoreAboveIt(t *testing.T) {
	inTempDir(t)
	plantReadings(t, 1, []int{20, 15, 12}, 3, 1)
	right := figuresOf(t, "decompose -r 3 --holdout 0.2 -o right x.tns")
	near(t, "the held-out cells", right.Holdout.Cells, 720, 100)
	near(t, "their RMSE", right.Holdout.RMSE, 0.1, 0.01)
	if high := figuresOf(t, "decompose -r 30 --holdout 0.2 --iters 30 -o high x.tns"); high.Holdout.RMSE < 1.2*right.Holdout.RMSE {
		t.Errorf("at ten times the rank it is only %v", high.Holdout.RMSE)
	}
}

func TestASliceWithoutAnObservedCellGetsTheMeanRow(t *testing.T) {
	inTempDir(t)
	plantCounts(t, 1, []int{12, 10, 8}, 2)
	for _, flags := range []string{"", "--ridge 1", "--loss poisson"} {
		if o := succeed(t, "decompose -r 2 --missing unlisted --dims 13,10,8 --force -o m x.tns "+flags); !strings.Contains(o.stderr, "mean row of their mode: 1 in mode 1") {
			t.Errorf("%s: %s", flags, o.stderr)
		}
		rows := written(t).factors[0]
		for r, got := range rows[12] {
			mean := 0.0
			for _, row := range rows[:12] {
				mean += row[r] / 12
			}
			near(t, "an entry with "+flags, got, mean, 1e-12)
		}
	}
}

func TestEveryFormatKeepsZerosAndMissingCells(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(2, 1))
	for _, share := range []float64{0.3, 0.8} {
		observed, zeros := 0.0, 0.0
		plant(r, []int{9, 8, 7}, 2, r.NormFloat64).list(t, "x.tns", func(value float64) (string, bool) {
			listed := r.Float64() < share
			if listed {
				observed++
			}
			if listed && math.Abs(value) < 0.5 {
				zeros++
			}
			return fmt.Sprintf("%.0f.0", value), listed
		})
		const command = "decompose -r 2 --iters 6 --dims 9,8,9 --force --missing unlisted -o "
		want := query(t, command+"want x.tns").Fit
		near(t, "observed without zeros", figuresOf(t, "info --missing zero x.tns").Observed, observed-zeros, 0)
		for _, name := range []string{"y.tns", "y.sptensor", "y.bin", "y.tcx", "y.npy"} {
			succeed(t, "convert --force --missing unlisted --dims 9,8,9 x.tns "+name)
			f := figuresOf(t, command+"got "+name)
			near(t, name+": observed", f.Observed, observed, 0)
			near(t, name+": nonzeros", float64(f.NNZ), observed-zeros, 0)
			// An array with many NaNs is stored differently from a list of its observed cells.
			near(t, name+": the fit", f.Fit, want, 1e-9)
			if name != "y.npy" && modelBytes(t, "got") != modelBytes(t, "want") {
				t.Errorf("%s gives another model", name)
			}
		}
		succeed(t, "convert --force y.npy missing.tcx")
		near(t, "observed in an array", figuresOf(t, "info y.npy").Observed, observed, 0)
		near(t, "observed in its index", figuresOf(t, "info missing.tcx").Observed, observed, 0)
	}
}

func TestAnIndexThatHasLostItsZerosSaysSo(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", "1 1 1 0\n1 2 2 3.5\n2 1 2 1\n")
	succeed(t, "convert x.tns lost.tcx")
	refuse(t, 1, "has lost the zeros", "decompose --missing unlisted lost.tcx")
	old := repository + "/internal/cli/testdata/v1/counts.tcx"
	if o := succeed(t, "info --missing unlisted", old); !strings.Contains(o.stderr, "has lost any zeros") {
		t.Errorf("a file of version 1: %s", o.stderr)
	}
	succeed(t, "convert --missing unlisted x.tns kept.tcx")
	if o := succeed(t, "info kept.tcx"); !strings.Contains(o.stderr, "now read as zeros") {
		t.Errorf("read without --missing: %s", o.stderr)
	}
}

func TestAnIndexOfVersion2OpensWhole(t *testing.T) {
	fixtures := repository + "/internal/cli/testdata/v2/"
	if got := succeed(t, "convert --missing unlisted", fixtures+"gaps.tcx", "-").stdout; got != read(fixtures+"gaps.tns") {
		t.Errorf("it holds\n%s", got)
	}
}

func TestNoObservedCellIsAnError(t *testing.T) {
	inTempDir(t)
	write(t, "nan.tns", "1 1 1 NaN\n2 2 2 NA\n")
	write(t, "zeros.tns", "1 1 1 0\n2 2 2 0\n")
	refuse(t, 1, "cell; check --missing", "decompose --missing unlisted nan.tns")
	refuse(t, 1, "cell; check --missing", "decompose --missing zero zeros.tns")
	refuse(t, 1, "no nonzeros", "decompose --missing unlisted zeros.tns")
	refuse(t, 1, "--missing nan", "decompose nan.tns")
	succeed(t, "convert --missing unlisted nan.tns nan.npy")
	refuse(t, 1, "cell; check --missing", "decompose nan.npy")
}

func TestRealTensorsAreCompleted(t *testing.T) {
	skipIfShort(t)
	inTempDir(t)
	for _, c := range []struct {
		name string
		rank int
		rmse float64
	}{{"birmingham", 20, 27.5}, {"bitcoin-otc", 10, 2.8}} {
		succeed(t, fmt.Sprintf("decompose --missing unlisted --force -o m -r %d", c.rank), testkit.Data(t, c.name, "train.tns.gz"))
		if f := figuresOf(t, "predict --model m", testkit.Data(t, c.name, "test.tns.gz")); *f.RMSE > c.rmse {
			t.Errorf("%s: the test RMSE is %v", c.name, *f.RMSE)
		}
	}

	succeed(t, "convert", testkit.Data(t, "aminoacid", "aminoacid.tns.gz"), "whole.tns")
	for share, want := range map[float64]float64{0.2: 0.974, 0.8: 0.97} {
		r := rand.New(rand.NewPCG(3, 1))
		var lines strings.Builder
		for _, entry := range numbersIn(t, "whole.tns") {
			if r.Float64() < share {
				entry[3] = math.NaN()
			}
			fmt.Fprintln(&lines, strings.Trim(fmt.Sprint(entry), "[]"))
		}
		succeed(t, "convert --force --missing nan", write(t, "x.tns", lines.String()), "x.npy")
		succeed(t, "decompose -r 3 --force -o m x.npy")
		if got := query(t, "fit-estimate --exact --model m whole.tns").Fit; got < want {
			t.Errorf("aminoacid without %v of its cells: the fit to all is %v", share, got)
		}
	}
}

func TestTheValueOfAHeldOutCellHasNoEffectOnTheModel(t *testing.T) {
	inTempDir(t)
	for _, flags := range []string{"", "--loss poisson", "--missing unlisted", "--precision single"} {
		entries := testkit.Entries([]int{12, 10, 8}, 300, true, 1)
		pattern, held := tensor.NewPattern(0.3, 0, rng.Seed(1).For("holdout")), 0
		for !pattern.Contains(entries, held) {
			held++
		}
		models := map[string]bool{}
		for _, entries.Value[held] = range []float64{1, 99, 1e12} {
			succeed(t, "decompose -r 3 --holdout 0.3 -o out --force "+flags, write(t, "x.tns", frostt(entries)))
			models[modelBytes(t, "out")] = true
		}
		if len(models) != 1 {
			t.Errorf("with %q, three values of one held-out cell give %d models", flags, len(models))
		}
	}
}

// The L1 penalty kills components, which are revived in every round, and most rows of mode 2 have no observed cell.
func TestRevivedComponentsLeaveUnobservedRowsAloneSoThatARunResumesExactly(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", "1 6 1.66\n1 11 5.8\n2 7 5.57\n3 4 2.34\n")
	write(t, "y.csv", "row,a\n1,17\n2,-8.7\n3,2.3\n")
	for _, weight := range []string{"0.3", "1", "3"} {
		command := "decompose -r 4 --missing unlisted --couple 1:y.csv --iters 12 x.tns --constrain 2:l1=" + weight
		succeed(t, command+" --force -o whole")
		resumeAfterEachRound(t, command, "whole")
	}
}
