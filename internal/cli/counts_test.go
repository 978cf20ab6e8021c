package cli_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

func TestTheLogLikelihoodIsThatOfTheFiles(t *testing.T) {
	inTempDir(t)
	plantCounts(t, 1, []int{20, 15, 12, 3}, 3)
	entries := numbersIn(t, "x.tns")
	for _, flags := range []string{"", "--plain", "--iters 3", "--holdout 0.2", "--missing unlisted", "--init rrf --starts 2", "--spare 9"} {
		f := figuresOf(t, "decompose -r 3 --loss poisson --force -o m x.tns "+flags)
		m, want := written(t), 0.0
		for _, entry := range entries {
			want += entry[4] * math.Log(m.at(entry))
		}
		if flags == "--missing unlisted" {
			for _, entry := range entries {
				want -= m.at(entry)
			}
		} else {
			m.eachCell(func(_ []float64, rate float64) { want -= rate })
			near(t, "the fit with "+flags, f.Fit, fitByDefinition(t, "m"), 1e-10)
		}
		near(t, "the log-likelihood with "+flags, f.LogLikelihood, want, 1e-8)
		near(t, "that of fit-estimate", figuresOf(t, "fit-estimate --model m x.tns").LogLikelihood, want, 1e-8)
		if f.Loss != "poisson" || slices.Min(slices.Concat(slices.Concat(m.factors...)...)) < 0 {
			t.Errorf("%s: the loss is %q, or a factor is negative", flags, f.Loss)
		}
	}
}

func TestPlainPoissonRoundsNeverLose(t *testing.T) {
	inTempDir(t)
	plantCounts(t, 2, []int{20, 15, 12}, 3)
	for _, flags := range []string{"", "--missing unlisted"} {
		succeed(t, "decompose -r 4 --loss poisson --plain --iters 30 --tol 0 --force -o m x.tns "+flags)
		last := math.Inf(-1)
		for _, row := range strings.Split(strings.TrimSpace(read("m/trace.csv")), "\n")[1:] {
			now := numbersIn(t, write(t, "cell", strings.Split(row, ",")[6]))[0][0]
			if now < last-1e-9 {
				t.Errorf("%s: the log-likelihood falls from %v in %s", flags, last, row)
			}
			last = now
		}
	}
}

func TestPlantedFactorsAreFoundFromPoissonDraws(t *testing.T) {
	inTempDir(t)
	for seed := range fullOrShort[uint64](5, 1) {
		plantCounts(t, seed, []int{50, 45, 40}, 8).save(t, "truth")
		succeed(t, "decompose -r 8 --loss poisson --force -o m x.tns")
		if score := query(t, "score truth m").Score; score < 0.95 {
			t.Errorf("seed %d: the score is %v", seed, score)
		}
	}
}

func TestANegativeCountIsRefusedWithItsLine(t *testing.T) {
	inTempDir(t)
	write(t, "x.tns", "1 1 1 2.0\n2 2 1 -1\n2 2 2 3\n")
	refuse(t, 1, "line 2: a value is negative", "decompose --loss poisson x.tns")
}

func TestTheLikelihoodOfFlights(t *testing.T) {
	runLast(t)
	if f := figuresOf(t, "decompose -r 25 --loss poisson -o", t.TempDir(), testkit.Data(t, "flights", "flights.tns.gz")); f.LogLikelihood < -6.125e6 {
		t.Errorf("the log-likelihood is %v", f.LogLikelihood)
	}
}
