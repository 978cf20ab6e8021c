package cli_test

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

func realTensor(t *testing.T, name string) string {
	t.Helper()
	return testkit.Data(t, name, name+".tns.gz")
}

func table(path string) (rows [][]string) {
	for line := range strings.Lines(read(path)) {
		rows = append(rows, strings.Split(strings.TrimRight(line, "\n"), "\t"))
	}
	return rows[1:]
}

func referenceFit(t *testing.T, name, kind, rank string) float64 {
	t.Helper()
	for _, row := range table(testkit.Data(t, "reference.tsv")) {
		if row[0] == name && row[2] == kind && row[3] == rank {
			return testkit.Must(strconv.ParseFloat(row[4], 64))
		}
	}
	t.Fatalf("no reference for %s", name)
	return 0
}

func TestReferenceFitsAreReached(t *testing.T) {
	runLast(t)
	const denseMethods = "cprand cprand-mix spals tucker-cp"
	for _, c := range []struct {
		name, kind, rank, methods, flags string
		share                            float64
	}{
		{"flights", "cp", "25", "auto", "", 0.995},
		{"flights", "cp", "25", "sts-cp arls-norm spals", "--iters 15", 0.97},
		{"flights", "cp-nonneg", "25", "als arls-lev", "--nonneg --iters 15", 0.97},
		{"fb15k-237", "cp", "25", "als arls-norm", "", 1.07},
		{"wn18rr", "cp", "25", "sts-cp arls-lev", "", 1.07},
		{"aminoacid", "cp", "3", "als", "--tol 1e-6 --iters 500", 0.99995},
		{"aminoacid", "cp", "3", denseMethods, "--starts 3", 0.97},
		{"covid19-serology", "cp", "6", denseMethods, "", 0.97},
		{"nyc-taxi-hourly", "cp", "20", "cprand spals tucker-cp", "", 0.97},
		{"aminoacid", "tucker", "3,3,3", "hooi tucker-lev tucker-ts tucker-lev-det", "", 0.9999},
		{"covid19-serology", "tucker", "5,3,4", "hooi", "", 1 - 1e-4/0.58},
		{"covid19-serology", "tucker", "5,3,4", "tucker-lev tucker-ts tucker-lev-det", "", 0.95},
		{"nyc-taxi-hourly", "tucker", "5,5,5", "hooi", "", 0.9999},
		{"nyc-taxi-hourly", "tucker", "5,5,5", "tucker-lev tucker-ts tucker-lev-det", "", 0.95},
	} {
		path := realTensor(t, c.name)
		want := referenceFit(t, c.name, c.kind, c.rank)
		for method := range strings.FieldsSeq(c.methods) {
			if r := query(t, fmt.Sprintf("decompose -m %s -r %s %s -o", method, c.rank, c.flags), t.TempDir(), path); r.Fit < c.share*want {
				t.Errorf("%s %s on %s: fit %v, under %v of %v", method, c.flags, c.name, r.Fit, c.share, want)
			}
		}
	}
}

func coverage(t *testing.T, truth float64, command string, more ...string) (covered int) {
	t.Helper()
	for seed := range 100 {
		if r := query(t, fmt.Sprint(command, " --seed ", seed), more...); r.Interval[0] <= truth && truth <= r.Interval[1] {
			covered++
		}
	}
	return covered
}

func TestInnerIntervalCoversTheFitOnFlights(t *testing.T) {
	runLast(t)
	x, out := filepath.Join(t.TempDir(), "x.tcx"), t.TempDir()
	succeed(t, "convert", realTensor(t, "flights"), x)
	r := query(t, "decompose -r 25 -o", out, x)
	if covered := coverage(t, r.Fit, fmt.Sprint("fit-estimate --samples ", r.NNZ/100), "--model", out, x); covered < 90 {
		t.Errorf("covered in %d of 100", covered)
	}
}

func TestEveryEstimatorCoversTheFit(t *testing.T) {
	skipIfShort(t)
	inTempDir(t)
	succeed(t, "convert", example, "sparse.tcx")
	succeed(t, "generate collinear --dims 20,20,20 --noise 0.2 dense.npy")
	for _, input := range []string{"-m als --transform log1p sparse.tcx", "-m hooi dense.npy"} {
		truth := query(t, "decompose -r 4 -o out --force "+input).Fit
		for _, estimator := range []string{"inner", "stratified", "uniform"} {
			command := "fit-estimate --model out --samples 4000 --estimator " + estimator + input[strings.LastIndex(input, " "):]
			if covered := coverage(t, truth, command); covered < 88 || covered == 100 && estimator == "uniform" {
				t.Errorf("%s, %s: covered in %d of 100", input, estimator, covered)
			}
		}
	}
}

func TestAHopelessSampleIsCalledSo(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{900, 900, 900}, 2000, 1))
	succeed(t, "decompose -o out x.tns")
	if o := succeed(t,
		"fit-estimate --model out --estimator uniform --samples 1000 x.tns"); !strings.Contains(o.stderr, "cannot be trusted") {
		t.Errorf("no notice in %s", o.stderr)
	}
}

func TestOtherToolsFiles(t *testing.T) {
	for _, row := range table(testkit.Data(t, "dialects", "expected.tsv")) {
		path := testkit.Data(t, "dialects", row[0])
		switch verdict, _, _ := strings.Cut(row[1], " "); verdict {
		case "read":
			r := query(t, "info", path)
			if dims := strings.Trim(strings.ReplaceAll(fmt.Sprint(r.Dims), " ", "x"), "[]"); dims != row[2] || strconv.Itoa(r.NNZ) != row[3] ||
				math.Abs(r.Norm/testkit.Must(strconv.ParseFloat(row[4], 64))-1) > 1e-9 {
				t.Errorf("%s: got %s, %d, %v", row[0], dims, r.NNZ, r.Norm)
			}
		case "model":
			refuse(t, 1, "is a model", "info", path)
			// Against a tensor of one tiny entry, the residual is the model's norm.
			tiny := write(t, t.TempDir()+"/x.tns", strings.ReplaceAll(row[2], "x", " ")+" 1e-20\n")
			testkit.Near(t, row[0], []float64{(1 - query(t, "fit-estimate --exact --model", path, tiny).Fit) * 1e-20},
				[]float64{testkit.Must(strconv.ParseFloat(row[4], 64))}, 1e-9)
		default:
			causes := []string{"7 sizes", "32 values", "empty", "fewer than 2 modes"}
			refuse(t, 1, causes[slices.IndexFunc(causes, func(cause string) bool { return strings.Contains(row[1], cause) })], "info", path)
		}
	}
}

func TestOtherProgramsFormats(t *testing.T) {
	for _, row := range table(testkit.Data(t, "formats", "expected.tsv")) {
		if row[2] == "-" {
			continue
		}
		path := testkit.Data(t, "formats", row[0])
		r := query(t, "info", path)
		missing := tensor.Cells(r.Dims) - figuresOf(t, "info --missing nan", path).Observed
		if got := fmt.Sprint(tensor.JoinSizes(r.Dims, ","), " ", r.NNZ, missing); got != strings.Join(row[2:5], " ") {
			t.Errorf("%s: got %s", row[0], got)
		}
		testkit.Near(t, row[0], []float64{r.Norm / testkit.Must(strconv.ParseFloat(row[5], 64))}, []float64{1}, 1e-9)
	}
}
