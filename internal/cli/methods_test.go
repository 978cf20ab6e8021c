package cli_test

import (
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

func random(dims []int, n int, scale float64) string {
	entries := testkit.Entries(dims, n, false, 1)
	for i := range entries.Value {
		entries.Value[i] *= scale
	}
	return frostt(entries)
}

// lowRank returns the text of a tensor of rank 2. With blocks, the two components share no slice, so the tensor is sparse.
func lowRank(blocks bool) string {
	factors := testkit.Factors([]int{8, 9, 10}, 2, 1)
	for _, factor := range factors {
		for row := 0; blocks && row < factor.Rows; row++ {
			factor.Set(row, row%2, 0)
		}
	}
	cells := testkit.Cells(model.Full(testkit.Engine(1), model.Unweighted(factors)))
	cells.Keep(func(i int) bool { return cells.Value[i] != 0 })
	return frostt(cells)
}

func TestEveryMethodGivesAFiniteModelAndATrueFit(t *testing.T) {
	cases := []struct {
		name, tensor string
		rank         int
		atLeast      float64
	}{
		{"sparse, with negative values", random([]int{40, 30, 50}, 900, 1), 3, 0},
		{"dense", random([]int{7, 6, 5}, 9000, 1), 3, 0.05},
		{"order 4", random([]int{9, 8, 7, 6}, 500, 1), 2, 0},
		{"one nonzero", "3 2 4 -2.5\n", 2, 1 - 1e-9},
		{"a mode of size 1", random([]int{9, 1, 8}, 30, 1), 3, 0},
		{"rank 1", random([]int{9, 7, 8}, 100, 1), 1, 0},
		{"a rank above every size", random([]int{3, 4, 3}, 200, 1), 9, 0.9},
		{"exactly low rank", lowRank(false), 2, 0.99},
		{"exactly low rank and sparse", lowRank(true), 3, 0.99},
		{"values near 1e200", random([]int{9, 7, 8}, 100, 1e200), 2, 0},
		{"values near 1e-200", random([]int{9, 7, 8}, 100, 1e-200), 2, 0},
		{"order 2", random([]int{30, 20}, 150, 1), 4, 0.1},
		{"order 8", random(slices.Repeat([]int{1000}, 8), 30, 1) + strings.Repeat("1000 ", 8) + "1.5\n", 2, -1e-9},
		{"coordinates of over 128 bits", random(slices.Repeat([]int{100_000}, 8), 30, 1) + strings.Repeat("100000 ", 8) + "1.5\n", 2, -1e-9},
		{"order 16", random(slices.Repeat([]int{2}, 16), 40, 1), 1, -1e-9},
	}
	eachMethod(t, func(t *testing.T, method *algo.Method) {
		t.Helper()
		for _, c := range cases {
			if testing.Short() && (c.name == "order 8" || c.name == "order 16") {
				continue
			}
			// The long factors are slow to write and read, so only one exact method and one sampled method take this case.
			isWide := c.name == "coordinates of over 128 bits"
			if isWide && (testing.Short() || method.Name != "als" && method.Name != "sts-cp") {
				continue
			}
			write(t, "x.tns", c.tensor)
			rounds := 6
			if c.atLeast > 0 {
				rounds = 30
			}
			command := fmt.Sprintf("decompose -m %s -r %d --iters %d -o out --force x.tns", method.Name, c.rank, rounds) + samples(method)
			if c.name == "order 8" && method.Name == "cprand-mix" {
				refuse(t, 1, "sts-cp", command)
				continue
			}
			if method.Kind == model.KindParafac2 && (len(numbersIn(t, "x.tns")[0]) != 4 || query(t, "info x.tns").Dims[1] < c.rank) {
				refuse(t, 2, "PARAFAC2 model", command)
				continue
			}
			if method.Kind == model.KindParafac2 && c.name == "exactly low rank" { // its first factor has both signs, which needs a start
				succeed(t, "decompose -r 2 -o cp x.tns")
				command += " --init cp"
			}
			for _, plain := range fullOrShort([]string{"", " --plain"}, []string{""}) {
				if plain != "" && (isWide || c.name == "order 8") {
					continue
				}
				r := query(t, command+plain)
				if want := fitByDefinition(t, "out"); math.Abs(r.Fit-want) > 1e-8 || r.FitKind != "exact" ||
					plain == "" && r.Fit < c.atLeast {
					t.Errorf("%s%s: fit %v (%s), by definition %v, wanted at least %v", c.name, plain, r.Fit, r.FitKind, want, c.atLeast)
				}
				if again := query(t, "fit-estimate --exact --model out x.tns"); math.Abs(again.Fit-r.Fit) > 1e-8 {
					t.Errorf("%s%s: fit %v, but fit-estimate --exact says %v", c.name, plain, r.Fit, again.Fit)
				}
			}
		}
	})
}

func TestThreadsLineOrderAndFormatDoNotChangeTheBytes(t *testing.T) {
	// Each folder has one tensor in several files, and is listed with the transform for that tensor.
	folders := map[string]string{}
	for transform, text := range map[string]string{
		"binary": random([]int{5, 1500, 60}, fullOrShort(40_000, 8000), 1),
		"none":   random(fullOrShort([]int{45, 40, 35}, []int{20, 18, 16}), fullOrShort(900_000, 50_000), 1),
	} {
		folder := t.TempDir()
		t.Chdir(folder)
		lines := slices.Collect(strings.Lines(text))
		rng.Seed(1).Stream().Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
		write(t, "sorted.tns", text)
		write(t, "shuffled.tns", strings.Join(lines, ""))
		succeed(t, "convert shuffled.tns x.tcx")
		succeed(t, "convert shuffled.tns x.npy")
		folders[folder] = transform
	}
	eachMethod(t, func(t *testing.T, method *algo.Method) {
		t.Helper()
		for folder, transform := range folders {
			t.Chdir(folder)
			command, want := fmt.Sprintf("decompose -r 4 --iters 5 --transform %s -o out --force -m %s", transform, method.Name), ""
			if method.Sampled() {
				command += " --samples 1200 --epoch 2"
			}
			for _, variant := range []string{"--threads 1 sorted.tns", "--threads 2 shuffled.tns", "--threads 64 x.tcx", "--threads 3 x.npy"} {
				succeed(t, command+" "+variant)
				if want == "" {
					want = modelBytes(t, "out")
				} else if modelBytes(t, "out") != want {
					t.Errorf("%s gives another model", variant)
				}
			}
			if method.IsDirect {
				continue
			}
			succeed(t, command+" --seed 2 --init random sorted.tns")
			if modelBytes(t, "out") == want {
				t.Error("another seed gives the same model")
			}
		}
	})
}

func TestKernelsGiveTheSameFit(t *testing.T) {
	inTempDir(t)
	want := query(t, "decompose -m als --iters 5 --kernel go --precision double", example).Fit
	for _, set := range kernel.Available() {
		for precision, tolerance := range map[string]float64{"double": 1e-9, "single": 1e-5} {
			got := query(t, "decompose -m als --iters 5 --kernel "+set.Name+" --precision "+precision, example).Fit
			testkit.Near(t, set.Name+" in "+precision, []float64{got}, []float64{want}, tolerance)
		}
	}
}

func traceOf(folder string) (rows [][]string) {
	for line := range strings.Lines(read(folder + "/trace.csv")) {
		row := strings.Split(strings.TrimSpace(line), ",")
		rows = append(rows, slices.Delete(row, 1, 2)) // the seconds
	}
	return rows[1:]
}

func TestSampledMethodsMakeOneExactRoundAtEachEnd(t *testing.T) {
	inTempDir(t)
	for plain, want := range map[string]string{"": "1:0 4:500 7:500 9:500 10:0", "--plain": "3:500 6:500 9:500 10:500"} {
		succeed(t, "decompose -m sts-cp -r 4 --samples 500 --iters 10 --epoch 3 --tol 0 -o out --force "+plain, example)
		var checks []string
		for _, row := range traceOf("out") {
			checks = append(checks, row[0]+":"+row[3])
		}
		if got := strings.Join(slices.Compact(checks), " "); got != want {
			t.Errorf("%q: rounds and samples %s, want %s", plain, got, want)
		}
	}
}

func TestStopReasonsAndTheBestModel(t *testing.T) {
	inTempDir(t)
	for flags, want := range map[string]string{
		"-m als --tol 1e-3": "converged", "-m als --iters 3": "max-iters", "-m als --tol 0 --iters 150 -r 1": "max-iters", "-m als --target-fit 0.1": "target-fit",
		"-m arls-lev --samples 300 --epoch 1 --plain": "converged", "-m arls-lev --target-fit 0.2": "target-fit",
	} {
		r := query(t, "decompose -r 4 -o out --force "+flags, example)
		if r.Stop != want {
			t.Errorf("%s: stopped for %s, want %s", flags, r.Stop, want)
		}
		for _, row := range traceOf("out") {
			var fit float64
			if _, err := fmt.Sscan(row[1], &fit); err != nil || fit > r.Fit+1e-9 {
				t.Errorf("%s: the trace has the fit %s, but the result only %v", flags, row[1], r.Fit)
			}
		}
	}
	if r := query(t, "decompose -m sts-cp --plain --iters 2 --samples 999 --fit estimate", example); r.FitKind != "estimate" {
		t.Errorf("the fit is %s", r.FitKind)
	}
}

func TestEveryStartWorksAndASavedModelLosesNothing(t *testing.T) {
	text := random([]int{20, 15, 10}, 700, 1)
	eachMethod(t, func(t *testing.T, method *algo.Method) {
		t.Helper()
		write(t, "x.tns", text)
		command := "decompose --iters 4 --force x.tns -m " + method.Name + samples(method)
		if method.IsDirect {
			refuse(t, 2, "takes no --init", command+" --init random")
			return
		}
		saved := reply{}
		for _, start := range initial.Names() {
			if method.Kind == model.KindParafac2 && (start == initial.RRF || start == initial.HOSVD) {
				continue // the tests of PARAFAC2 have these refusals
			}
			saved = query(t, command+" -r 3 -o saved --init "+start)
			testkit.Near(t, start, []float64{1 - saved.Fit}, []float64{1 - fitByDefinition(t, "saved")}, 1e-8)
		}
		if r := query(t, command+" --plain -o out --init saved"); r.Fit < saved.Fit-1e-9 || !slices.Equal(r.Rank, saved.Rank) {
			t.Errorf("from a fit of %v at rank %v to %v at %v", saved.Fit, saved.Rank, r.Fit, r.Rank)
		}
		refuse(t, 2, "leave --rank out", command+" -r 2 --init saved")
		refuse(t, 1, "but the tensor is", command+" --init saved --dims 30,30,30")
	})
}

func TestNonNegativeAndRidge(t *testing.T) {
	eachMethod(t, func(t *testing.T, method *algo.Method) {
		t.Helper()
		succeed(t, "generate nonneg --dims 20,18,16 -r 3 --noise 0.01 --truth truth x.tns")
		command := "decompose -r 3 -o out --force x.tns -m " + method.Name
		if method.Kind == model.KindTucker {
			refuse(t, 2, "means nothing", command+" --ridge 1")
			if !method.Takes(setting.Nonneg) {
				refuse(t, 2, "use --method hooi", command+" --nonneg")
			}
			return
		}
		if method.Kind == model.KindParafac2 {
			return // it takes no ridge, and has its own test of non-negativity
		}
		r := query(t, command+" --nonneg --starts 2")
		if score := query(t, "score truth out").Score; score < 0.99 || math.Abs(r.Fit-fitByDefinition(t, "out")) > 1e-8 {
			t.Errorf("score %v, fit %v", score, r.Fit)
		}
		for mode := 1; mode <= 3; mode++ {
			if slices.Min(slices.Concat(numbersIn(t, fmt.Sprintf("out/mode%d.txt", mode))...)) < 0 {
				t.Errorf("mode %d has a negative entry", mode)
			}
		}
		// For a matrix the ridge takes itself off each singular value.
		write(t, "x.tns", "1 1 5.0\n1 2 1e-9\n2 1 1e-9\n2 2 3\n")
		r = query(t, "decompose -r 2 --ridge 1 --tol 0 --iters 150 -o out --force x.tns -m "+method.Name)
		testkit.Near(t, "fit under a ridge", []float64{r.Fit}, []float64{1 - math.Sqrt(2.0/34)}, 1e-3)
	})
}

func TestTuckerRanks(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{2, 3, 30}, 4000, 1))
	if o := succeed(t, "decompose -m hooi -r 10 x.tns"); !strings.Contains(o.stderr, "using ranks 2,3,6") {
		t.Errorf("no notice in %s", o.stderr)
	}
	refuse(t, 2, "too large for mode 1", "decompose -m hooi -r 3,3,3 x.tns")
	refuse(t, 2, "the product of the other ranks", "decompose -m hooi -r 1,2,5 x.tns")
	refuse(t, 2, "has 3 modes", "decompose -m hooi -r 2,2 x.tns")
	if entries := testkit.Must(os.ReadDir(".")); len(entries) != 2 {
		t.Errorf("refused runs left something: %v", entries)
	}
}

func TestUniformSamplingOfASparseTensorIsWarnedOf(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{300, 300, 300}, 2000, 1))
	if o := succeed(t, "decompose -m cprand --iters 3 x.tns"); !strings.Contains(o.stderr, "almost no nonzeros") ||
		!strings.Contains(o.stderr, "sts-cp") {
		t.Errorf("no notice in %s", o.stderr)
	}
}

func TestGeneratedTensorsMatchTheirTruth(t *testing.T) {
	inTempDir(t)
	for _, kind := range []string{"collinear", "coherent", "harmonic", "nonneg", "tucker", "sparse"} {
		for noise, name := range map[float64]string{0: "x.tns.gz", 0.1: "x.npy"} {
			succeed(t, fmt.Sprintf("generate %s --dims 40,50,60 -r 4 --noise %v --truth truth --force %s", kind, noise, name))
			if fit := query(t, "fit-estimate --exact --model truth "+name).Fit; math.Abs(1-fit-noise) > 1e-9+noise/3 {
				t.Errorf("%s with noise %v: the truth has the fit %v", kind, noise, fit)
			}
		}
	}
	for _, dims := range [][]int{{5000, 3000, 2000}, {41, 50, 35}, {300, 300}, {9, 9, 9, 9, 99}} {
		succeed(t, "generate skewed --nnz 70000 --force x.tns --dims "+tensor.JoinSizes(dims, ","))
		if r := query(t, "info x.tns"); r.NNZ != 70000 || r.Duplicates != 0 || !slices.Equal(r.Dims, dims) {
			t.Errorf("%v: got %+v", dims, r)
		}
	}
}
