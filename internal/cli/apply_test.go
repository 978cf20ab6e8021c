package cli_test

import (
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

type applyReply struct {
	Slices []struct {
		Index         int
		Label         string
		Scores        []float64
		Misfit, Cells float64
		Unusual       *float64
	}
	Cells, Totals []struct {
		Labels       []string
		Value, Model float64
	}
	NewLabels [][]string `json:"new_labels"`
	Fit       float64
}

func (r applyReply) scores() (all []float64) {
	for _, slice := range r.Slices {
		all = append(all, slice.Scores...)
	}
	return all
}

func TestApplyGivesAModelsOwnRowsBack(t *testing.T) {
	inTempDir(t)
	plantCounts(t, 1, []int{12, 10, 8}, 2)
	// A result stores a learned prior only as an average over the rows, which shows in rows with few cells, and that of a Tucker model not at all.
	const tight, average, loose = 1e-4, 0.03, 0.2
	for flags, tolerance := range map[string]float64{
		"": tight, "--nonneg": tight, "--ridge 0.2": tight, "--loss poisson": tight, "--constrain 1:simplex": tight, "--constrain 1:l1=0.5": tight,
		"--constrain 2:smooth=3": tight, "--transform sqrt --center 1 --scale 2 --drop 2:4": tight, "--mask m2==m3 --ridge 0": tight,
		"-m hooi": tight, "-m hooi --nonneg": tight, "--mask m2==m3": average, "--missing unlisted": loose, "--loss poisson --mask m2==m3": average, "-m hooi --mask m2==m3": loose,
	} {
		fitted := query(t, "decompose -r 2 --tol 1e-13 --iters 1000 --spare 0 --force -o m x.tns "+flags)
		for mode := 1; mode <= 2; mode++ {
			got := decoded[applyReply](t, fmt.Sprint("apply --model m x.tns --new ", mode))
			if mode == 2 && strings.Contains(flags, "--drop") {
				continue // the dropped slice is placed too
			}
			testkit.Near(t, fmt.Sprint(flags, ", mode ", mode), got.scores(), slices.Concat(numbersIn(t, fmt.Sprintf("m/mode%d.txt", mode))...), tolerance)
			near(t, flags+": the fit", got.Fit, fitted.Fit, tolerance)
		}
	}
}

func TestApplyRanksNewSlicesAmongTheModelsOwn(t *testing.T) {
	inTempDir(t)
	plantReadings(t, 1, []int{40, 8, 6}, 2, 1)
	var spoiled strings.Builder
	for _, c := range numbersIn(t, "x.tns") {
		if c[0] == 2 && c[1] == 3 && c[2] == 4 {
			c[3] += 9
		}
		if c[0] <= 3 {
			fmt.Fprintln(&spoiled, strings.Trim(fmt.Sprint(c), "[]"))
		}
	}
	write(t, "new.tns", spoiled.String())
	succeed(t, "decompose -r 2 -o m x.tns")
	got := decoded[applyReply](t, "apply --model m --new 1 -o scored new.tns")
	if *got.Slices[1].Unusual != 1 || *got.Slices[0].Unusual == 1 || *got.Slices[2].Unusual == 1 || !slices.Equal(got.Cells[0].Labels, []string{"2", "3", "4"}) {
		t.Errorf("%+v", got)
	}
	if printed := succeed(t, "apply --model m --new 1 new.tns").stdout; printed != read("scored/scores.csv") || !strings.Contains(printed, ",score_1,score_2,misfit,unusual,") {
		t.Errorf("stdout has %s, and the folder has %s", printed, read("scored/scores.csv"))
	}
	near(t, "the fit of the written model", query(t, "fit-estimate --exact --model scored new.tns").Fit, got.Fit, 1e-12)
	succeed(t, "report scored")

	// A result of an earlier release has no misfits, so they come from its tensor for as long as that is there.
	testkit.Check(t, os.Remove("m/slices.json"))
	write(t, "m/run.json", strings.Replace(read("m/run.json"), `"slices.json"`, "", 1))
	if again := decoded[applyReply](t, "apply --model m --new 1 new.tns"); *again.Slices[0].Unusual != *got.Slices[0].Unusual {
		t.Errorf("%+v", again)
	}
	testkit.Check(t, os.Remove("x.tns"))
	holds(t, succeed(t, "apply --model m --new 1 new.tns").stderr, "unusual is left empty")

	refuse(t, 2, "--new is required", "apply --model m new.tns")
	refuse(t, 2, "there is no mode", "apply --model m --new 4 new.tns")
	refuse(t, 2, "is the folder of the model", "apply --model m --new 1 --force -o m new.tns")
	refuse(t, 1, "but the tensor is 1 x 1", "apply --model m --new 1", write(t, "matrix.tns", "1 1 1\n"))
}

func TestApplyFindsWhatIsWrongWithADayOfFlights(t *testing.T) {
	flights := filepath.Join(filepath.Dir(example), "flights.csv.gz")
	inTempDir(t)
	succeed(t, "decompose --loss poisson -r 8 -o m --modes day,hour,origin,destination --value flights --keep day:..2001-03-25", flights)
	all := string(testkit.Must(io.ReadAll(testkit.Must(gzip.NewReader(strings.NewReader(read(flights)))))))
	applyTo := func(leftOut, added string) applyReply {
		text := "day,hour,origin,destination,flights\n" + added
		for line := range strings.Lines(all) {
			if strings.HasPrefix(line, "2001-03-26") && !strings.Contains(line, leftOut) {
				text += line
			}
		}
		return decoded[applyReply](t, "apply --model m --new day", write(t, "day.csv", text))
	}

	planted := applyTo("none", "2001-03-26,02:00,BOS,PHX,4\n2001-03-26,09:00,XYZ,ORD,2\n")
	if fmt.Sprint(planted.Cells[0].Labels, planted.NewLabels) != "[2001-03-26 02:00 BOS PHX] [[] [] [XYZ] []]" || planted.Slices[0].Label != "2001-03-26" {
		t.Errorf("%+v", planted)
	}
	outage := applyTo(",ORD,", "")
	if first := outage.Totals[0]; first.Labels[1] != "ORD" || first.Value != 0 || *outage.Slices[0].Unusual != 1 {
		t.Errorf("%+v", outage)
	}
}
