package cli_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/report"
	"tensorcp/internal/testkit"
)

type residualsReply struct {
	Slices [][]struct {
		Index              int
		Label              string
		Residual, Leverage float64
	}
	Cells []struct {
		Index        []int
		Labels       []string
		Value, Model float64
	}
}

func residualsOf(t *testing.T, flags string, more ...string) (r residualsReply) {
	t.Helper()
	testkit.Check(t, json.Unmarshal([]byte(succeed(t, "residuals --json "+flags, more...).stdout), &r))
	return r
}

func TestAPlantedBadSliceAndABadCellComeFirst(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(1, 1))
	dims, badCell := []int{20, 18, 16}, []float64{3, 4, 5}
	planted := plant(r, dims, 3, r.NormFloat64)
	write(t, "x.tns", everyCell(dims, func(cell []float64) float64 {
		switch {
		case cell[1] == 7:
			return planted.at(cell) + r.NormFloat64()
		case slices.Equal(cell, badCell):
			return planted.at(cell) + 8
		}
		return planted.at(cell) + 0.05*r.NormFloat64()
	}))
	succeed(t, "decompose -r 3 -o m x.tns")
	got := residualsOf(t, "--model m --top 3 x.tns")
	if worst := got.Cells[0]; len(got.Slices[1]) != 3 || got.Slices[1][0].Index != 7 || !slices.Equal(worst.Index, []int{3, 4, 5}) {
		t.Errorf("got %+v", got)
	}
	near(t, "the model's value", got.Cells[0].Model, written(t).at(badCell), 1e-9)
	refuse(t, 2, "--model is required", "residuals x.tns")
}

func TestResidualsGoByLabel(t *testing.T) {
	inTempDir(t)
	succeed(t, "decompose -r 1 -o m --modes from,to --value n", write(t, "a.csv", "from,to,n\nb,x,1\nb,y,2\nc,x,3\nc,y,6\n"))
	// The table lacks b, whose cells are then zeros, and has a, which the model lacks.
	got := residualsOf(t, "--model m --modes to,from --value n", write(t, "b.csv", "from,to,n\na,y,4\nc,x,3\nc,y,6\n"))
	for i, want := range []struct {
		label    string
		residual float64
	}{{"a", 16}, {"b", 5}, {"c", 0}} {
		if got.Slices[1][i].Label != want.label {
			t.Fatalf("got %+v", got)
		}
		near(t, want.label, got.Slices[1][i].Residual, want.residual, 1e-9)
	}
	if !slices.Equal(got.Cells[0].Labels, []string{"y", "a"}) {
		t.Errorf("got %+v", got.Cells)
	}
}

func TestResidualsOfFlightsNameDaysAndAirports(t *testing.T) {
	inTempDir(t)
	succeed(t, "decompose -r 3 -o m", example)
	if got := residualsOf(t, "--model m", example); !strings.HasPrefix(got.Slices[0][0].Label, "2001-") || len(got.Slices[2][0].Label) != len("ORD") {
		t.Errorf("got %+v", got)
	}
}

func TestTheReportSaysWhatItCouldNotShow(t *testing.T) {
	inTempDir(t)
	text := random([]int{9, 8, 7}, 100, 1)
	succeed(t, "decompose -r 2 --starts 2 -o m --transform binary", write(t, "x.tns", text))
	expect := func(flags, want string) {
		t.Helper()
		page := succeed(t, "report m -o - "+flags).stdout
		if !strings.Contains(page, want) || strings.Contains(page, "Where it fits worst") == strings.Contains(page, "are not shown") {
			t.Errorf("%q: the page lacks %q", flags, want)
		}
	}
	expect("", "Where it fits worst")
	expect("--tensor none", "left out")
	write(t, "x.tns", text[strings.Index(text, "\n")+1:])
	expect("", "has changed since")
	write(t, "x.tns", "no tensor")
	expect("", "could not be read")
	testkit.Check(t, os.Remove("x.tns"))
	expect("", "not at hand")
	expect("--tensor "+write(t, "y.tns", text), "y.tns")
	refuse(t, 1, "no such file", "report m --tensor x.tns")
}

func TestTablesKeepWithinTheTerminal(t *testing.T) {
	inTempDir(t)
	succeed(t, "decompose -r 2 --nonneg -o m", example)
	write(t, "long/mode-3-origin.map", strings.ReplaceAll(read("m/labels/mode-3-origin.map"), "\n", " 国際空港 of a very long name\n"))
	whole := succeed(t, "components m --labels long").stdout
	t.Setenv("COLUMNS", "40")
	narrow := succeed(t, "components m --labels long").stdout
	for line := range strings.Lines(narrow) {
		if width := len([]rune(line)) - 1 + 4*strings.Count(line, "国際空港"); width > 40 {
			t.Errorf("%d columns: %s", width, line)
		}
	}
	for word := range strings.FieldsSeq(whole) {
		if strings.HasPrefix(word, "0.") && !strings.Contains(narrow, word) {
			t.Errorf("%s is lost", word)
		}
	}
}

func TestResidualsGoByTheLossOfTheModel(t *testing.T) {
	inTempDir(t)
	// The first two rows have huge counts, whose noise has the largest squares. One cell has 25 at a small rate, and one at the rate 8 is unlisted.
	var text strings.Builder
	for cell := range 12 * 10 {
		switch row, column := 1+cell/10, 1+cell%10; {
		case row <= 2:
			fmt.Fprintln(&text, row, column, 100_000+300*((row+column)%2))
		case row == 3 && column != 4:
			fmt.Fprintln(&text, row, column, 9)
		case row == 7 && column == 6:
			fmt.Fprintln(&text, row, column, 25)
		}
	}
	write(t, "x.tns", text.String())
	succeed(t, "decompose -r 1 --loss poisson --header no -o m x.tns")
	worst := func(flags string) (cells []report.Cell) {
		var w report.Worst
		testkit.Check(t, json.Unmarshal([]byte(succeed(t, "residuals --json --top 2 --header no --model m x.tns "+flags).stdout), &w))
		return w.Cells
	}
	cells := worst("")
	if fmt.Sprint(cells[0].Index, cells[1].Index, cells[1].Value) != "[7 6] [3 4] 0" {
		t.Errorf("the worst cells are %+v", cells)
	}
	near(t, "the deviance", cells[0].Deviance, 2*(25*math.Log(25/cells[0].Model)-25+cells[0].Model), 1e-9)
	if cells = worst("--by squares"); cells[0].Index[0] > 2 || cells[1].Index[0] > 2 {
		t.Errorf("by squares, the worst cells are %+v", cells)
	}
}
