package cli_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"tensorcp/internal/cli"
)

func TestPredictionsAreThoseOfTheFilesInTheOrderOfTheCells(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(5, 1))
	m := plant(r, []int{30, 20, 10}, 3, r.NormFloat64)
	m.save(t, "m")
	var valued, bare strings.Builder
	for range 150000 {
		cell := fmt.Sprint(1+r.IntN(30), 1+r.IntN(20), 1+r.IntN(10))
		fmt.Fprintln(&valued, cell, r.IntN(3))
		fmt.Fprintln(&bare, cell)
	}
	write(t, "valued.tns", valued.String())
	succeed(t, "predict --model m --out out.tns", write(t, "bare.tns", bare.String()))
	if succeed(t, "predict --model m --header no valued.tns").stdout != read("out.tns") {
		t.Error("cells with values get other lines")
	}

	cells, lines := numbersIn(t, "valued.tns"), numbersIn(t, "out.tns")
	var squares, magnitudes float64
	for i, cell := range cells {
		if want := m.at(cell); [3]float64(lines[i]) != [3]float64(cell) || math.Abs(lines[i][3]-want) > 1e-12 {
			t.Fatalf("line %d is %v, want %v at %v", i+1, lines[i], want, cell)
		}
		squares += (cell[3] - lines[i][3]) * (cell[3] - lines[i][3]) / float64(len(cells))
		magnitudes += math.Abs(cell[3]-lines[i][3]) / float64(len(cells))
	}
	f := figuresOf(t, "predict --model m valued.tns")
	near(t, "cells", f.Cells, float64(len(lines)), 0)
	near(t, "the RMSE", *f.RMSE, math.Sqrt(squares), 1e-10)
	near(t, "the MAE", *f.MAE, magnitudes, 1e-10)
	if f := figuresOf(t, "predict --model m bare.tns"); f.RMSE != nil || f.MAE != nil || f.Cells != 150000 {
		t.Errorf("without values: %+v", f)
	}
	refuse(t, 1, "exists", "predict --model m --out out.tns bare.tns")
}

func TestACellOutsideTheModelIsRefusedWithItsLine(t *testing.T) {
	inTempDir(t)
	plantCounts(t, 1, []int{6, 5, 4}, 2)
	succeed(t, "decompose -r 2 --dims 6,5,4 -o m x.tns")
	for text, cause := range map[string]string{
		"1 1 1\n# far\n2 6 1\n": "line 3: the index 6 of mode 2 is outside the model", "1 1 1 2.5\n7 1 1 2\n": "line 2: the index 7 of mode 1",
		"1 1 1\n1 0 1\n": "line 2", "1 1 1 1 2.5\n": "4 indices, but the model has 3 modes",
	} {
		refuse(t, 1, cause, "predict --model m -o out", write(t, "cells", text))
		if o := runWith(cli.System{Stdin: strings.NewReader(text)}, "predict --model m -"); o.code != 1 || !strings.Contains(o.stderr, cause) {
			t.Errorf("%q on standard input: %+v", text, o)
		}
	}
	if _, err := os.Stat("out"); err == nil {
		t.Error("a refused run has written a file")
	}
}

func TestPredictKeepsTheIndexBaseAndTheTransformOfTheModel(t *testing.T) {
	inTempDir(t)
	succeed(t, "decompose -r 2 --transform log1p -o m", write(t, "x.tns", "0 0 0 1.0\n1 1 1 7\n"))
	near(t, "the RMSE", *figuresOf(t, "predict --model m", write(t, "cells", "1 1 1 7.0\n")).RMSE, 0, 1e-6)
	if got := succeed(t, "predict --model m cells").stdout; !strings.HasPrefix(got, "1 1 1 2.079") {
		t.Errorf("it lists %q", got)
	}
}

func TestPredictTakesATableByTheModelsLabels(t *testing.T) {
	inTempDir(t)
	write(t, "x.csv", "user,film,stars\nann,\"Up, up\",2\nann,=1+1,4\nbob,\"Up, up\",1\nbob,=1+1,2\n")
	succeed(t, "convert --modes user,film --value stars x.csv x.tns")
	succeed(t, "decompose -r 1 -o m x.tns")
	near(t, "the RMSE", *figuresOf(t, "predict --model m --modes user,film --value stars x.csv").RMSE, 0, 1e-9)
	lines := strings.Split(succeed(t, "predict --model m --modes user,film", write(t, "y.csv", "film,user\n=1+1,bob\n\"Up, up\",ann\n")).stdout, "\n")
	if len(lines) != 3 || !strings.HasPrefix(lines[0], "bob,'=1+1,") || !strings.HasPrefix(lines[1], `ann,"Up, up",`) {
		t.Errorf("it lists %q", lines)
	}
	write(t, "z.csv", "user,film\nann,=1+1\ncy,=1+1\n")
	if o := succeed(t, "predict --model m --modes user,film z.csv"); !strings.HasSuffix(o.stdout, "cy,'=1+1,0\n") || !strings.Contains(o.stderr, `"cy"`) {
		t.Errorf("a new label gives %+v", o)
	}
	plant(rand.New(rand.NewPCG(1, 1)), []int{4, 4}, 1, func() float64 { return 1 }).save(t, "elsewhere/bare")
	refuse(t, 1, `line 3: in the cell (5, 1), "5" is outside the model`, "predict --model elsewhere/bare --modes a,b", write(t, "z.csv", "a,b\n4,2\n5,1\n"))
}

func TestPredictRefusesTheNameOfAFormatThatItDoesNotWrite(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{6, 5, 4}, 60, 1))
	succeed(t, "decompose -r 2 -o model x.tns")
	for _, name := range []string{"back.npy", "back.NPY.gz", "back.tcx", "back.bin", "back.sptensor"} {
		refuse(t, 2, "reconstruct", "predict --model model x.tns --out "+name)
	}
	for _, name := range []string{"back.tns", "back.txt.gz", "back.csv", "back"} {
		succeed(t, "predict --model model x.tns --out "+name)
	}
}
