package cli_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

const preparedReadings = " --drop 1:2,9 --keep 3:2.. --mask m2==m3 --center 1 --scale 2"

// offsetReadings writes to x.tns a tensor of rank 2 plus an offset for each fiber of mode 1, whose slices of mode 2 differ widely in size.
func offsetReadings(t *testing.T) {
	t.Helper()
	write(t, "x.tns", everyCell([]int{10, 6, 5}, func(c []float64) float64 {
		return math.Pow(4, c[1]) * (math.Sin(c[0])*math.Cos(c[1]+1)*c[2] + math.Cos(2*c[0])*math.Sin(3*c[2]) + 5*math.Sin(c[1]*c[2]))
	}))
}

func TestAPreparedTensorIsTheSameFromEveryFormat(t *testing.T) {
	inTempDir(t)
	lines := slices.Collect(strings.Lines(random([]int{11, 6, 5}, 200, 1)))
	slices.Reverse(lines)
	write(t, "x.tns", strings.Join(lines, ""))
	for _, name := range []string{"x.npy", "x.tcx", "compact.tcx --index compact"} {
		succeed(t, "convert x.tns "+name)
	}
	for _, flags := range []string{" --drop 1:2,9 --keep 3:2.. --min-count 2:20", preparedReadings + " --absent 1,3"} {
		want := ""
		for _, name := range []string{"x.tns", "x.npy", "x.tcx", "compact.tcx"} {
			succeed(t, "decompose -r 2 --iters 3 --index all --force -o m "+name+flags)
			if want == "" {
				want = modelBytes(t, "m")
			} else if modelBytes(t, "m") != want {
				t.Errorf("%s gives another model with%s", name, flags)
			}
			succeed(t, "convert --force "+name+" prepared.tcx"+flags)
			if succeed(t, "decompose -r 2 --iters 3 --index all --force -o n prepared.tcx"); modelBytes(t, "n") != want {
				t.Errorf("%s is converted to another tensor with%s", name, flags)
			}
		}
		holds(t, labelsIn("m/labels"), "1|3|4|5|6|7|8|10|\n", "2|3|4|5|\n")
	}
}

func TestAModelRemembersItsPreparation(t *testing.T) {
	inTempDir(t)
	offsetReadings(t)
	for _, flags := range []string{"--ridge 0 -r 2", "-m hooi -r 2"} {
		fitted := query(t, "decompose --tol 1e-12 --force -o m x.tns "+flags+preparedReadings)
		succeed(t, "convert --force x.tns prepared.npy"+preparedReadings)
		for _, command := range []string{"fit-estimate x.tns", "residuals x.tns", "fit-estimate prepared.npy", "fit-estimate x.tns" + preparedReadings} {
			near(t, command, query(t, command+" --model m").Fit, fitted.Fit, 1e-9)
		}
		if fitted.Fit < 0.9999 || !slices.Equal(fitted.Dims, []int{8, 6, 4}) {
			t.Fatalf("%s: %+v", flags, fitted)
		}

		// The model is exact, so in the data's units it equals the raw file in each cell that is not masked.
		var want, predicted, rebuilt []float64
		succeed(t, "predict --force --model m -o predicted.tns x.tns")
		succeed(t, "reconstruct --force --model m rebuilt.npy")
		lines, array := numbersIn(t, "predicted.tns"), loadArray(t, "rebuilt.npy").Data
		for i, cell := range slices.DeleteFunc(numbersIn(t, "x.tns"), func(c []float64) bool { return c[0] == 2 || c[0] == 9 || c[2] == 1 }) {
			if !slices.Equal(lines[i][:3], cell[:3]) {
				t.Fatalf("predict writes %v for %v", lines[i], cell)
			} else if cell[1] != cell[2] {
				want, predicted, rebuilt = append(want, cell[3]), append(predicted, lines[i][3]), append(rebuilt, array[i])
			}
		}
		testkit.Near(t, "predicted", predicted, want, 1e-4)
		testkit.Near(t, "reconstructed", rebuilt, want, 1e-4)
		succeed(t, "reconstruct --force --model m --fill x.tns filled.npy")
		testkit.Near(t, "filled", loadArray(t, "filled.npy").Data, array, 1e-4)
	}
}

func TestAFixedFactorBringsItsPreparation(t *testing.T) {
	inTempDir(t)
	offsetReadings(t)
	succeed(t, "decompose --ridge 0 -r 2 --tol 1e-12 -o m x.tns"+preparedReadings)
	if r := query(t, "decompose --init m --fix 2,3 --ridge 0 -o again x.tns"); r.Fit < 0.9999 || !slices.Equal(r.Dims, []int{10, 6, 4}) {
		t.Errorf("the two slices that the model has not seen do not fit it: %+v", r)
	}
}

func TestAPenaltyThatTakesAllForNoiseGetsANotice(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(1, 1))
	write(t, "noise.tns", everyCell([]int{8, 7, 6}, func([]float64) float64 { return r.NormFloat64() }))
	holds(t, succeed(t, "decompose -q -r 1 --spare 0 --center 1 --mask m1==m2 noise.tns").stderr, "--ridge 0 fits without a penalty")
}

func TestAPreparedRunResumesOnlyWithItsOwnSteps(t *testing.T) {
	inTempDir(t)
	offsetReadings(t)
	const command = "decompose -r 2 --iters 4 --tol 0 --resume x.tns" + preparedReadings
	succeed(t, command+" -o whole")
	if o := run(command + " -o broken --max-time 1ns"); o.code != 75 {
		t.Fatalf("%+v", o)
	}
	refuse(t, 1, "--drop", command+" -o broken --drop 2:1")
	if succeed(t, command+" -o broken"); modelBytes(t, "broken") != modelBytes(t, "whole") || read("broken/preparation.json") != read("whole/preparation.json") {
		t.Error("the resumed run has another result")
	}
}

func TestModesGoByNameInEveryFlag(t *testing.T) {
	inTempDir(t)
	const command = "decompose -r 2 --iters 3 --force --modes day,hour,origin,destination --value flights --keep 1:..2001-03-08 "
	flights := filepath.Join(filepath.Dir(example), "flights.csv.gz")
	succeed(t, command+"-o start", flights)
	for byNumber, byName := range map[string]string{
		"--constrain 2:smooth=1 --constrain 3,4:nonneg": "--constrain hour:smooth=1 --constrain origin,destination:nonneg",
		"--init start --fix 2,3":                        "--init start --fix hour,origin",
		"--share 3,4 --drop 3:ORD --mask m3==m4":        "--share origin,destination --drop origin:ORD --mask origin==destination",
		"--absent 1,2 --min-count 4:100 --center 1":     "--absent day,hour --min-count dest:100 --centre DAY",
		`--mask m2<"06:00" --clr 4 --scale 3 --ridge 1`: `--mask hour<"06:00" --clr destination --scale origin --ridge 1`,
	} {
		succeed(t, command+"-o numbers "+byNumber, flights)
		if succeed(t, command+"-o names "+byName, flights); modelBytes(t, "names") != modelBytes(t, "numbers") {
			t.Errorf("%s gives another model than %s", byName, byNumber)
		}
	}
	refuse(t, 2, `there is no mode "gate"`, command+"--constrain gate:nonneg", flights)
	refuse(t, 2, `no slice has the label "XYZ"`, command+"--drop origin:XYZ", flights)
	refuse(t, 2, "unexpected token", "decompose --mask m1<( not-read.tns")
}

func TestAStoredPreparationAndReferenceOpen(t *testing.T) {
	inTempDir(t)
	testkit.Check(t, os.CopyFS(".", os.DirFS(filepath.Join(repository, "internal", "cli", "testdata", "v3", "prepared"))))
	holds(t, read("model/run.json"), fmt.Sprintf(`"fit": %.8f`, math.Floor(1e8*query(t, "fit-estimate --model model counts.csv").Fit)/1e8))
	testkit.Check(t, os.Rename("counts.csv", "moved.csv"))
	applied, own := decoded[applyReply](t, "apply --model model --new subject moved.csv"), numbersIn(t, "model/mode1.txt")
	if first := applied.Slices[0]; first.Unusual == nil || math.Abs(first.Scores[0]-own[0][0]) > 1e-3 {
		t.Errorf("the first subject is %+v, and was %v", first, own[0])
	}
}

func TestTheReferencesOfWholeAnalyses(t *testing.T) {
	skipIfShort(t)
	dorrit, shao := testkit.Data(t, "dorrit", "dorrit.mat"), testkit.Data(t, "shao")
	inTempDir(t)
	for _, c := range []struct {
		flags, path, dims string
		known, norm, fit  float64
	}{
		{"-r 4 --nonneg --drop 1:2,3,5,10 --keep 2:250..482 --keep 3:230.. --mask em<ex+12 --mask abs(em-2*ex)<14", dorrit, "[23 233 18]", 80201, 35123.498, 0.9693},
		{"-r 3 --modes subject,taxon,time --value count --absent subject,time --clr taxon --min-count taxon:30 --center subject --scale taxon",
			filepath.Join(shao, "counts.csv.gz"), "[395 136 4]", 80512, 283.74637, 0.058},
	} {
		got := figuresOf(t, "decompose --force -o m "+c.flags, c.path)
		if fmt.Sprint(got.Dims) != c.dims || got.Observed != c.known || math.Abs(got.Norm/c.norm-1) > 1e-7 || math.Abs(got.Fit-c.fit) > 5e-4 {
			t.Errorf("%s: %+v", c.path, got)
		}
	}
	succeed(t, "report m --color-by delivery --meta", "subject:"+filepath.Join(shao, "subjects.csv"))
	if page := read("m/report.html"); !strings.Contains(page, "separates by delivery") {
		t.Error("no component of the infants' microbes goes with their delivery")
	}
}
