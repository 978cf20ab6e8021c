package cli_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

const (
	january  = "from,to,n\nalder,x,9\nbirch,x,3\ncedar,x,1\nalder,y,18\nbirch,y,6\ncedar,y,2\n"
	february = "from,to,n\nbirch,x,3\ncedar,x,1\nbirch,y,6\ncedar,y,2\nalder,x,9\nalder,y,18\naspen,x,1\n"
	// march has January's sizes, but one of its labels is new and sorts first.
	march = "from,to,n\nacacia,x,1\nalder,x,9\nbirch,x,3\nalder,y,18\nbirch,y,6\n"
)

// fitJanuary leaves the tables, January's tensor, and its exact model in m.
func fitJanuary(t *testing.T, flags string) {
	t.Helper()
	inTempDir(t)
	for name, text := range map[string]string{"january": january, "february": february, "march": march} {
		write(t, name+".csv", text)
	}
	succeed(t, "convert --modes from,to --value n january.csv january.tns")
	succeed(t, "decompose -r 1 -o m january.tns "+flags)
}

func TestAModelIsAlignedWithATensorByItsLabels(t *testing.T) {
	for _, method := range []string{"als", "hooi"} {
		fitJanuary(t, "-m "+method)
		for _, modes := range []string{"from,to", "to,from"} {
			for _, out := range fullOrShort([]string{"x.tns", "x.tcx", "x.npy"}, []string{"x.tcx"}) {
				for month, want := range map[string]float64{"february": 1 - 1/math.Sqrt(456), "march": 1 - math.Sqrt(6.0/451)} {
					succeed(t, "convert --force --value n --modes "+modes, month+".csv", out)
					near(t, month+" as "+modes+" in "+out, query(t, "fit-estimate --exact --model m", out).Fit, want, 1e-9)
				}
			}
		}
		o := succeed(t, "fit-estimate --exact --model m --modes to,from --value n february.csv")
		if !strings.Contains(o.stdout, "fit 0.9531") || !strings.Contains(o.stderr, `"aspen"`) || !strings.Contains(o.stderr, "by name") {
			t.Errorf("the table gives %+v", o)
		}
	}
	if fit := query(t, "fit-estimate --exact --model m --match position --modes from,to --value n march.csv").Fit; fit > 0 {
		t.Errorf("by position the fit is %v", fit)
	}
}

func TestModelsAreAlignedByTheirLabels(t *testing.T) {
	fitJanuary(t, "")
	write(t, "less.csv", strings.Replace(march, "acacia,x,1\n", "", 1))
	succeed(t, "decompose -r 1 -o less --modes to,from --value n less.csv")
	for _, pair := range []string{"m less", "less m"} {
		near(t, pair, query(t, "score "+pair).Score, math.Sqrt(90.0/91), 1e-9)
	}
	succeed(t, "decompose --init m --iters 1 -o warm --modes to,from --value n march.csv")
	if first := strings.Split(read("warm/trace.csv"), "\n")[1]; !strings.Contains(first, ",0.9529") {
		t.Errorf("the start has the row %s, want the fit 1 - 1/sqrt(451)", first)
	}

	succeed(t, "decompose --init m --fix 1 -o placed --modes from,to --value n march.csv")
	if !strings.HasPrefix(read("placed/mode1.txt"), read("m/mode1.txt")) || labelsIn("placed/labels") != "alder|birch|cedar|acacia|\nx|y|\n" {
		t.Errorf("the fixed factor is now\n%s%s", read("placed/mode1.txt"), labelsIn("placed/labels"))
	}
	near(t, "alder's y", *figuresOf(t, "predict --model placed --modes to,from --value n", write(t, "one.csv", "from,to,n\nalder,y,18\n")).RMSE,
		18.0/91, 1e-9)
}

func TestAModelKeepsItsLabelsWhateverBecomesOfItsTensor(t *testing.T) {
	fitJanuary(t, "")
	want := succeed(t, "components m").stdout
	succeed(t, "convert --force --modes to,from --value n february.csv january.tns")
	if got := testkit.Must(filepath.Glob("*.map")); len(got) != 2 {
		t.Errorf("the folder has %q", got)
	}
	testkit.Check(t, os.Rename("m", "moved"))
	if o := succeed(t, "components moved"); o.stdout != want || !strings.Contains(want, "cedar") || o.stderr != "" {
		t.Errorf("got %+v, want\n%s", o, want)
	}

	// Rewritten by another program, the tensor is no longer the one that the labels were written for.
	o := succeed(t, "decompose -r 1 -o moved --force", write(t, "january.tns", "1 1 2.5\n2 4 1\n"))
	if _, err := os.Stat("moved/labels/mode-1-from.map"); err == nil || !strings.Contains(o.stderr, "another tensor") ||
		strings.Contains(succeed(t, "components moved").stdout, "cedar") {
		t.Errorf("the new model has labels, or no word of them: %s", o.stderr)
	}
	if !strings.Contains(succeed(t, "components moved --labels .").stdout, "alder") {
		t.Error("--labels does not insist")
	}
}

func TestWhatTheFirstReleaseStoredStillFindsItsLabels(t *testing.T) {
	inTempDir(t)
	testkit.Check(t, os.CopyFS(".", os.DirFS(filepath.Join(repository, "internal", "cli", "testdata", "v1"))))
	for mode, size := range query(t, "info counts.tcx").Dims {
		write(t, "mode-"+string(rune('1'+mode))+"-letter.map", strings.Repeat("old\n", size))
	}
	succeed(t, "decompose -r 1 -o new counts.tcx")
	// Another tensor takes the place of the old result's.
	succeed(t, "convert --force --modes a,b,c", write(t, "t.csv", "a,b,c\nx,y,z\n"), "counts.tns")
	for _, model := range []string{"cp", "new"} {
		if text := succeed(t, "components "+model).stdout; !strings.Contains(text, "old") {
			t.Errorf("%s has\n%s", model, text)
		}
	}
}

func TestATransformOfConvertIsRecordedAndAppliedOnce(t *testing.T) {
	fitJanuary(t, "")
	succeed(t, "convert --transform log1p january.tns logs.tcx")
	succeed(t, "convert logs.tcx again.tcx")
	want := query(t, "decompose -r 1 --transform log1p -o direct january.tns").Fit
	succeed(t, "decompose -r 1 --iters 1 -o logs again.tcx")
	succeed(t, "decompose -r 1 --resume -o logs again.tcx")
	if !strings.Contains(read("logs/run.json"), `"transform": "log1p"`) {
		t.Errorf("the record is %s", read("logs/run.json"))
	}
	for _, model := range []string{"logs", "direct"} {
		for _, tensor := range []string{"january.tns", "logs.tcx"} {
			near(t, model+" on "+tensor, query(t, "fit-estimate --exact --model", model, tensor).Fit, want, 1e-6)
		}
	}
	if o := succeed(t, "decompose -r 1 --transform log1p -o twice logs.tcx"); !strings.Contains(o.stderr, "nor applied again") ||
		modelBytes(t, "twice") != modelBytes(t, "direct") {
		t.Errorf("a second log1p: %s", o.stderr)
	}
	succeed(t, "convert --transform binary january.tns ones.tcx")
	refuse(t, 1, "convert the source again", "info --transform log1p ones.tcx")
}

func TestANewLabelGetsTheMeanRowOfAModelWithMissingCells(t *testing.T) {
	inTempDir(t)
	const columns = " --modes user,item,year --value stars "
	r := rand.New(rand.NewPCG(1, 5))
	tastes, tables := plant(r, []int{20, 15}, 2, r.NormFloat64), map[bool]string{}
	tastes.eachCell(func(cell []float64, taste float64) {
		year := 2017 + r.IntN(4)
		tables[year == 2020] += fmt.Sprintf("u%v,i%v,%d,%v\n", cell[0], cell[1], year, 3.5+0.3*taste+0.05*r.NormFloat64())
	})
	write(t, "past.csv", "user,item,year,stars\n"+tables[false])
	write(t, "next.csv", "user,item,year,stars\n"+tables[true])
	succeed(t, "decompose -r 3 --missing unlisted -o m past.csv"+columns)
	predicted := figuresOf(t, "predict --model m next.csv"+columns)
	if *predicted.RMSE > 0.3 {
		t.Errorf("the RMSE in the new year is %v", *predicted.RMSE)
	}
	want := 1 - *predicted.RMSE*math.Sqrt(predicted.Cells)/query(t, "info next.csv"+columns).Norm
	for _, command := range []string{"fit-estimate --exact", "residuals"} {
		near(t, "the fit of "+command, query(t, command+" --model m next.csv").Fit, want, 1e-9)
	}
}

func TestCountsUnderALabelThatAFixedFactorLacksAreLeftOut(t *testing.T) {
	inTempDir(t)
	succeed(t, "decompose --modes u,i --value v --loss poisson -r 1 -o old", write(t, "old.csv", "u,i,v\na,x,1\na,y,2\nb,x,3\nb,y,5\n"))
	o := succeed(t, "decompose --modes u,i --value v --init old --fix 2 -o m", write(t, "new.csv", "u,i,v\nc,x,1\nc,y,2\nd,x,3\nd,z,5\n"))
	if !strings.Contains(o.stderr, `left out 1 cell(s) with counts, such as ("d", "z")`) {
		t.Error(o.stderr)
	}
	// The old model gives x the share 4/11 of a row's counts.
	near(t, "the rate of d and x", written(t).at([]float64{2, 1}), 3*4.0/11, 1e-6)
}

func TestCellsUnderANewLabelDoNotBiasTheScoresOfNewSamples(t *testing.T) {
	inTempDir(t)
	const columns, samples = " --modes u,i --value v ", "u,i,v\nd,x,3\nd,y,6\n"
	succeed(t, "decompose -r 1 --missing unlisted --ridge 0 -o old"+columns, write(t, "old.csv", "u,i,v\na,x,1\na,y,2\nb,x,2\nb,y,4\nc,x,5\n"))
	o := succeed(t, "decompose --init old --fix 2 --ridge 0 -o m"+columns, write(t, "new.csv", samples+"d,z,0\n"))
	if !strings.Contains(o.stderr, `left out 1 cell(s), such as ("d", "z")`) {
		t.Error(o.stderr)
	}
	near(t, "the value of d and y", written(t).at([]float64{1, 2}), 6, 1e-3)
}
