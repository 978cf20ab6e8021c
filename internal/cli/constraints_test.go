package cli_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestTheWrittenFactorsMeetTheirConstraints(t *testing.T) {
	inTempDir(t)
	plantReadings(t, 1, []int{20, 15, 12}, 3, 0.9)
	entriesOf := func(flags string, mode int) []float64 {
		f := figuresOf(t, "decompose -r 3 --force -o m x.tns "+flags)
		near(t, "the fit with "+flags, query(t, "fit-estimate --exact --model m x.tns").Fit, f.Fit, 1e-9)
		return slices.Concat(written(t).factors[mode]...)
	}
	for _, method := range []string{"als", "sts-cp --samples 500", "als --missing unlisted", "als --constrain 2:smooth=0.1"} {
		last := entriesOf("--constrain 2,3:nonneg -m "+method, 2)
		if first := slices.Concat(written(t).factors[0]...); slices.Min(last) < 0 || slices.Min(first) >= 0 {
			t.Errorf("%s: the least entries of modes 1 and 3 are %v and %v", method, slices.Min(first), slices.Min(last))
		}
	}
	for row := range slices.Chunk(entriesOf("--constrain 2:simplex --dims 20,16,12", 1), 3) {
		near(t, "the sum of a row", math.Abs(row[0])+math.Abs(row[1])+math.Abs(row[2]), 1, 1e-14)
		near(t, "the sum of a row", row[0]+row[1]+row[2], 1, 1e-14)
	}
	zeros := func(entries []float64) int {
		return len(slices.DeleteFunc(entries, func(u float64) bool { return u != 0 }))
	}
	if weak, strong := zeros(entriesOf("--constrain 1:l1=1", 0)), zeros(entriesOf("--constrain 1:l1=20", 0)); strong <= weak+5 {
		t.Errorf("a weak l1 leaves %d zeros, and a strong one %d", weak, strong)
	}
	smooth := entriesOf("--constrain 3:smooth=1e6", 2)
	for i := 6; i < len(smooth); i++ {
		near(t, "a second difference", smooth[i]-2*smooth[i-3]+smooth[i-6], 0, 1e-3)
	}
}

func TestFixedFactorsStayAndNewSamplesFindTheirPlace(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(4, 1))
	old := plant(r, []int{20, 15, 12}, 3, r.Float64)
	old.weights = []float64{1, 3, 2}
	old.factors[1][14] = []float64{0.01, 0.01, 0.01}
	old.save(t, "old")
	fresh := plainModel{old.weights, append(plant(r, []int{7}, 3, r.Float64).factors, old.factors[1:]...)}
	fresh.list(t, "x.tns", func(value float64) (string, bool) { return fmt.Sprint(value), true })
	fresh.list(t, "some.tns", func(value float64) (string, bool) { return fmt.Sprint(value), r.Float64() < 0.4 })
	for _, flags := range []string{"x.tns", "x.tns --nonneg", "x.tns --loss poisson --iters 2000", "x.tns --holdout 0.1", "some.tns --missing unlisted"} {
		f := figuresOf(t, "decompose --init old --fix 2,3 --tol 1e-12 --force -o m "+flags)
		m := written(t)
		if fmt.Sprint(m.factors[1:]) != fmt.Sprint(old.factors[1:]) || f.Fit < 0.999 {
			t.Errorf("%s: the fixed factors have changed, or the fit is only %v", flags, f.Fit)
		}
		for i, row := range m.factors[0] {
			for c, u := range row {
				near(t, flags+": a new entry", u*m.weights[c], fresh.factors[0][i][c]*old.weights[c], 0.01)
			}
		}
	}
	refuse(t, 1, "but the tensor is 7 x 15 x 12", "decompose --init old --fix 1,2 x.tns")
}

func TestNonnegOnSignedDataGetsANotice(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", "1 1 1 2.5\n2 2 1 -1\n2 2 2 3\n")
	for flags, warns := range map[string]bool{"--nonneg": true, "--constrain 1,2,3:nonneg": true, "--constrain 1:nonneg": false} {
		if o := succeed(t, "decompose -r 1 x.tns "+flags); strings.Contains(o.stderr, "negative values") != warns {
			t.Errorf("%s: %s", flags, o.stderr)
		}
	}
}

func TestAPenaltyOfTheUsersOwnTakesThePlaceOfTheLearnedPrior(t *testing.T) {
	inTempDir(t)
	plantCounts(t, 1, []int{9, 8, 7}, 2)
	for _, penalty := range []string{"3:l1=0.5", "3:smooth=0.01"} {
		succeed(t, "decompose -r 2 --missing unlisted --force --out default x.tns --constrain "+penalty)
		succeed(t, "decompose -r 2 --missing unlisted --force --out bare --ridge 0 x.tns --constrain "+penalty)
		if read("default/mode1.txt") != read("bare/mode1.txt") {
			t.Errorf("with %s, the model differs from that of --ridge 0", penalty)
		}
	}
}

func TestSpareColumnsInAPlainRunGetANotice(t *testing.T) {
	inTempDir(t)
	plantCounts(t, 1, []int{6, 5, 4}, 2)
	if o := succeed(t, "decompose -r 1 --plain --spare 2 x.tns"); !strings.Contains(o.stderr, "--spare has no effect") {
		t.Error(o.stderr)
	}
}

func TestAPairingWithoutMeaningIsAUsageErrorWithItsReason(t *testing.T) {
	inTempDir(t)
	plantCounts(t, 1, []int{6, 5, 4}, 2).save(t, "old")
	succeed(t, "convert --missing unlisted x.tns x.npy")
	refuse(t, 2, "--method hosvd does not go with missing cells, since each row", "decompose -m hosvd x.npy")
	for flags, cause := range map[string]string{
		"-m sts-cp --missing unlisted":          "a design matrix of its own; use --method auto or als",
		"-m tucker-lev --loss poisson":          "no least-squares problem",
		"-m arls-lev --holdout 0.1":             "a design matrix of its own",
		"-m hooi --constrain 1:nonneg":          "orthonormal bases",
		"-m tucker-cp --init old --fix 1":       "orthonormal bases",
		"--loss poisson --samples 100":          "--samples is for sampled rounds, which do not go with --loss poisson",
		"--constrain 4:nonneg":                  "names mode 4, but the tensor has 3",
		"--constrain day:nonneg":                "is no mode",
		"--constrain 1:sparse":                  "is no kind",
		"--constrain 1,2,3:simplex":             "every mode held to simplex",
		"--constrain 1:simplex,1:l1=2":          "simplex beside",
		"--fix 1":                               "--init MODEL",
		"--fix 1,2,3 --init old":                "nothing to fit",
		"--fix 1 --init old --constrain 1:l1=2": "both in --fix and in --constrain",
		"--fix 4 --init old":                    "names mode 4",
		"--holdout 1":                           "from 0 to 0.99",
	} {
		refuse(t, 2, cause, "decompose --dims 6,5,4 x.tns "+flags)
	}
}

// models are the flags of each solver and objective beyond least squares on every cell.
var models = []string{
	"--missing unlisted", "--missing unlisted --ridge 0.1 --holdout 0.1", "--loss poisson", "--loss poisson --holdout 0.1",
	"--loss poisson --missing unlisted", "--holdout 0.2", "--constrain 1:l1=0.1,2:smooth=1,2:nonneg,3:simplex --holdout 0.1",
	"--missing unlisted --constrain 1:l1=0.1,2:smooth=1,2:nonneg,3:simplex", "--nonneg --constrain 1:l1=0.1",
}

func TestEveryModelHasTheSameBytesOnAnyThreadsFromAnIndexAndResumed(t *testing.T) {
	inTempDir(t)
	plantCounts(t, 3, fullOrShort([]int{70, 60, 30}, []int{30, 20, 10}), 3)
	succeed(t, "convert x.tns x.tcx")
	for i, flags := range models {
		command := fmt.Sprintf("decompose -r 4 --iters %d --tol 0 %s -o m%d", fullOrShort(20, 3), flags, i)
		succeed(t, command+"a --threads 1 x.tns")
		succeed(t, command+"b --threads 5 x.tcx")
		for code := 75; code != 0; {
			o := run(command + "c --resume --max-time 1ns x.tcx")
			if code = o.code; code != 0 && code != 75 {
				t.Fatalf("%s: %+v", flags, o)
			}
		}
		want := modelBytes(t, fmt.Sprint("m", i, "a"))
		if modelBytes(t, fmt.Sprint("m", i, "b")) != want || modelBytes(t, fmt.Sprint("m", i, "c")) != want {
			t.Errorf("%s: the models differ", flags)
		}
		succeed(t, fmt.Sprint("report m", i, "a"))
	}
	refuse(t, 1, "--loss was poisson and is now not set", "decompose -r 4 --iters 30 --tol 0 --resume -o m2c x.tns")
}

func TestEveryModelSurvivesOddTensors(t *testing.T) {
	inTempDir(t)
	for name, text := range map[string]string{
		"one cell": "2 3 2 4.5\n", "huge": "1 1 1 1e200\n2 2 1 3e199\n2 3 2 1e150\n1 3 2 2e200\n", "tiny": "1 1 1 1e-200\n2 2 1 3e-199\n2 3 2 2e-200\n",
		"wide range": "1 1 1 1e15\n2 2 1 1\n2 3 2 1e-15\n3 3 3 2\n", "constant": "1 1 1 2.0\n1 2 1 2\n2 1 1 2\n2 2 1 2\n1 1 2 2\n",
	} {
		write(t, "x.tns", text)
		for _, flags := range models {
			o := run(fmt.Sprintf("decompose -r 3 --iters %d --tol 0 --force -o m x.tns %s", fullOrShort(120, 10), flags))
			if o.code == 0 {
				written(t) // it refuses NaN
			} else if !strings.Contains(o.stderr, "--holdout") {
				t.Errorf("%s, %s: %s", name, flags, o.stderr)
			}
		}
	}
}

func TestAResumedRunRefusesFixedFactorsThatHaveChanged(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{12, 10, 8}, 300, 1))
	succeed(t, "decompose -r 2 -o old x.tns")
	const command = "decompose --init old --fix 2 --tol 0 -o new --resume x.tns --iters "
	succeed(t, command+"2")
	succeed(t, command+"3")
	succeed(t, "decompose -r 2 --iters 1 --seed 2 -o old --force x.tns")
	for _, rounds := range []string{"3", "4"} {
		refuse(t, 1, "the factors that --fix keeps have changed", command+rounds)
	}
}

func TestSlightlyNegativeNoiseGetsNoNotice(t *testing.T) {
	inTempDir(t)
	for value, warns := range map[string]bool{"-0.1": false, "-3": true} {
		o := succeed(t, "decompose -r 1 --nonneg", write(t, "x.tns", "1 1 1 5\n1 2 1 4\n2 1 2 3\n2 2 2 "+value+"\n"))
		if strings.Contains(o.stderr, "negative values") != warns {
			t.Errorf("with the value %s, the run says:\n%s", value, o.stderr)
		}
	}
}
