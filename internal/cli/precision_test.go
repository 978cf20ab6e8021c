package cli_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

// precisionsOf returns the precisions in a result's trace, without consecutive repeats.
func precisionsOf(folder string) string {
	var precisions []string
	for _, row := range traceOf(folder) {
		precisions = append(precisions, row[4])
	}
	return strings.Join(slices.Compact(precisions), " ")
}

func TestEveryPrecisionReportsATrueFit(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", random([]int{40, 30, 50}, 9000, 1))
	for _, flags := range []string{"-m als", "-m als --plain", "-m als --nonneg", "-m sts-cp --samples 900", "-m cprand-mix --samples 900"} {
		fits := map[string]float64{}
		for _, precision := range []string{"auto", "single", "double"} {
			r := query(t, "decompose -r 9 --spare 0 --iters 5 -o out --force x.tns "+flags+" --precision "+precision)
			trace := traceOf("out")
			last := testkit.Must(strconv.ParseFloat(trace[len(trace)-1][1], 64))
			testkit.Near(t, flags+" "+precision, []float64{r.Fit, last}, slices.Repeat([]float64{fitByDefinition(t, "out")}, 2), 1e-10)
			fits[precision] = r.Fit
			single := precision == "single" || precision == "auto" && !strings.Contains(flags, "plain")
			if got := precisionsOf("out"); strings.HasPrefix(got, "single") != (single && !strings.Contains(flags, "mix")) {
				t.Errorf("%s --precision %s ran in %s", flags, precision, got)
			}
		}
		if strings.Contains(flags, "als") {
			testkit.Near(t, flags, []float64{fits["single"]}, []float64{fits["double"]}, 1e-4)
		}
	}
}

func TestAutoEndsInDoubleAndLosesNoDigit(t *testing.T) {
	inTempDir(t)
	writeBlocks(t, 3, 20, 18, 16, 14, 12, 15, 17, 19, 13)
	r := query(t, "decompose -r 9 --tol 1e-12 -o out x.tcx")
	if got := precisionsOf("out"); got != "single double" || r.Fit < 1-1e-9 {
		t.Errorf("fit %v, in %s", r.Fit, got)
	}
	r = query(t, "decompose -r 9 --tol 1e-12 --iters 100 --precision single -o out --force x.tcx")
	testkit.Near(t, "fit in single", []float64{r.Fit}, []float64{fitByDefinition(t, "out")}, 1e-9)

	write(t, "x.tns", random([]int{40, 30, 50}, 9000, 1)+"41 1 1 1e7\n")
	succeed(t, "decompose -r 9 --iters 10 -o out --force x.tns")
	if got := precisionsOf("out"); got != "double" {
		t.Errorf("with one huge value: %s", got)
	}
}
