package cli_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/testkit"
)

// The tensors here are like spectra: their components overlap, and some are weak.

// peak returns a Gaussian peak at each of a number of rows.
func peak(rows int, place, width float64) []float64 {
	values := make([]float64, rows)
	for i := range values {
		values[i] = math.Exp(-0.5 * math.Pow((float64(i)-place)/width, 2))
	}
	return values
}

// addComponent adds a component of weight 1 that has these columns.
func (m *plainModel) addComponent(columns ...[]float64) {
	m.weights = append(m.weights, 1)
	for mode, column := range columns {
		if len(m.factors) == mode {
			m.factors = append(m.factors, make([][]float64, len(column)))
		}
		for i, u := range column {
			m.factors[mode][i] = append(m.factors[mode][i], u)
		}
	}
}

func drawn(count int, entry func() float64) (values []float64) {
	for range count {
		values = append(values, entry())
	}
	return values
}

// plantCompounds writes to x.tns mixtures of compounds whose peaks overlap and whose amounts span 30 to 1, with a share of NaN.
func plantCompounds(t *testing.T, seed uint64, rank int, missing float64) (m plainModel) {
	t.Helper()
	r := rand.New(rand.NewPCG(seed, 3))
	between := func(low, high float64) float64 { return low + (high-low)*r.Float64() }
	for place, strength := range r.Perm(rank) {
		amount, along := 100/math.Pow(30, float64(strength)/float64(rank-1)), float64(place)/float64(rank-1)
		m.addComponent(drawn(12, func() float64 { return amount * between(0.2, 1) }),
			peak(30, 6+18*along+between(-1, 1), between(2.5, 3.5)), peak(15, 3.5+8*along+between(-0.5, 0.5), between(1.5, 2)))
	}
	m.list(t, "x.tns", func(value float64) (string, bool) {
		if r.Float64() < missing {
			return "NaN", true
		}
		return fmt.Sprint(value + 0.02*r.NormFloat64()), true
	})
	return m
}

func TestOneStartFindsAWeakCompound(t *testing.T) {
	inTempDir(t)
	for flags, missing := range map[string]float64{"": 0, "--nonneg": 0, "--missing nan": 0.2} {
		tensors, lost := fullOrShort(20, 2), 0
		for seed := range tensors {
			rank := 3 + seed%4
			plantCompounds(t, uint64(seed), rank, missing).save(t, "truth")
			r := query(t, fmt.Sprint("decompose -o m --force x.tns -r ", rank, " ", flags))
			if r.Stop != "converged" || query(t, "score truth m").Score < 0.99 {
				lost++
			}
		}
		if lost > tensors/10 {
			t.Errorf("%q: %d of %d planted models were not found", flags, lost, tensors)
		}
	}
}

func TestMixturesOnTheSimplexAreUnmixed(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(1, 4))
	m := plant(r, []int{25, 20, 15}, 3, r.Float64)
	for _, row := range m.factors[0] {
		floats.Scale(1/floats.Sum(row), row)
	}
	m.list(t, "x.tns", func(value float64) (string, bool) { return fmt.Sprint(value + 0.002*r.NormFloat64()), true })
	m.save(t, "truth")
	nineOfTen(t, "-r 3 --nonneg --constrain 1:simplex x.tns", fitAbove(query(t, "fit-estimate --exact --model truth x.tns").Fit))
}

func TestAnL1PenaltyLeavesNoComponentDeadThatCanLive(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(2, 4))
	m := plant(r, []int{30, 25, 12}, 3, func() float64 { return max(0, 2*r.Float64()-1) })
	m.list(t, "x.tns", func(value float64) (string, bool) { return fmt.Sprint(value + 0.02*r.NormFloat64()), true })
	m.save(t, "truth")
	objective := func(r reply, folder string) float64 {
		residual := (1 - r.Fit) * r.Norm
		sum, weights := residual*residual, slices.Concat(numbersIn(t, folder+"/lambda.txt")...)
		for _, row := range numbersIn(t, folder+"/mode1.txt") {
			sum += floats.Norm(floats.MulTo(row, row, weights), 1)
		}
		return sum
	}
	nearTruth := objective(query(t, "decompose --init truth --plain --constrain 1:l1=1 -o best x.tns"), "best")
	nineOfTen(t, "-r 3 --constrain 1:l1=1 x.tns", func(r reply) bool {
		return objective(r, "out") < nearTruth*1.001 && numbersIn(t, "out/lambda.txt")[2][0] > 0
	})
}

func TestACheapRunGoesBeyondAHundredRoundsUnlessTheUserSetsALimit(t *testing.T) {
	inTempDir(t)
	const command = "decompose -r 10 --loss poisson --force -o m "
	for flags, want := range map[string]string{"": "converged", "--iters 100": "max-iters", "--tol 0": "max-iters"} {
		if r := query(t, command+flags, example); r.Stop != want || (r.Rounds > 100) != (flags == "") {
			t.Errorf("%q: %s after %d rounds", flags, r.Stop, r.Rounds)
		}
	}
}

// advice has the keys of a sweep's JSON that hold its advice.
type advice struct {
	SuggestedRank int `json:"suggested_rank"`
	Verdict       string
	Reason        string
	Warnings      []string
}

// adviceHolds demands that a sweep of x.tns gives the right advice.
func adviceHolds(t *testing.T, flags string, right func(a advice) bool) {
	t.Helper()
	var a advice
	testkit.Check(t, json.Unmarshal([]byte(succeed(t, "sweep --json --force -o s x.tns "+flags).stdout), &a))
	if !right(a) {
		t.Errorf("%+v", a)
	}
}

func TestASweepCountsAWeakCompound(t *testing.T) {
	inTempDir(t)
	plantCompounds(t, 1, 3, 0)
	adviceHolds(t, "--ranks 1-4", func(a advice) bool { return a.SuggestedRank == 3 && a.Verdict == "found" })
}

func TestOneOutlierIsNamedAndDoesNotDecideASweep(t *testing.T) {
	inTempDir(t)
	r, cell := rand.New(rand.NewPCG(5, 4)), 0
	plant(r, []int{12, 11, 10}, 2, r.NormFloat64).list(t, "x.tns", func(value float64) (string, bool) {
		if cell++; cell == 134 {
			return "300", true
		}
		return fmt.Sprint(value + 0.3*r.NormFloat64()), true
	})
	adviceHolds(t, "--ranks 1-4", func(a advice) bool {
		return a.SuggestedRank == 2 && a.Verdict == "found" && strings.Contains(a.Reason, "The cell (2, 3, 4) is an outlier: it is 300")
	})
}

func TestTwoOutliersInOneSliceAreBothFound(t *testing.T) {
	inTempDir(t)
	r, cell := rand.New(rand.NewPCG(5, 4)), 0
	plant(r, []int{12, 11, 10}, 2, r.NormFloat64).list(t, "x.tns", func(value float64) (string, bool) {
		if cell++; cell == 134 || cell == 187 {
			value += 100
		}
		return fmt.Sprint(value + 0.3*r.NormFloat64()), true
	})
	adviceHolds(t, "--ranks 1-3 --starts 1", func(a advice) bool { return a.SuggestedRank == 2 && strings.Count(a.Reason, "is an outlier") == 2 })
}

func TestAnOutlierAmongTheHeldOutCellsIsNamed(t *testing.T) {
	inTempDir(t)
	r, cell := rand.New(rand.NewPCG(5, 4)), 0
	plant(r, []int{12, 11, 10}, 2, r.NormFloat64).list(t, "x.tns", func(value float64) (string, bool) {
		cell++
		return fmt.Sprint(map[bool]float64{true: 300, false: value + 0.3*r.NormFloat64()}[cell == 134]), true
	})
	// Seven of ten cells are held out, so the seeds put the outlier on both sides.
	for seed := range 6 {
		o := succeed(t, fmt.Sprint("sweep --json --force -o s x.tns --ranks 3 --starts 1 --holdout 0.7 --seed ", seed))
		if !strings.Contains(o.stdout, "The cell (2, 3, 4) is an outlier") || !strings.Contains(o.stdout, "may have decided the verdict") {
			t.Errorf("seed %d: %s", seed, o.stdout)
		}
	}
}

func TestARunWithoutAToleranceMakesAllItsRounds(t *testing.T) {
	inTempDir(t)
	plantCompounds(t, 1, 3, 0)
	if r := query(t, "decompose -r 3 --tol 0 --iters 300 x.tns"); r.Rounds != 300 {
		t.Errorf("%s after %d rounds", r.Stop, r.Rounds)
	}
}

func TestSmoothedNoiseIsNoStructure(t *testing.T) {
	inTempDir(t)
	r, kernel := rand.New(rand.NewPCG(6, 4)), peak(13, 6, 2)
	var text strings.Builder
	for fiber := range 15 * 14 {
		noise := drawn(30+len(kernel), r.NormFloat64)
		for j := range 30 {
			fmt.Fprintln(&text, 1+fiber/14, 1+j, 1+fiber%14, floats.Dot(kernel, noise[j:j+len(kernel)]))
		}
	}
	write(t, "x.tns", text.String())
	adviceHolds(t, "--ranks 1-3", func(a advice) bool {
		return a.Verdict == "no-structure" && strings.Contains(a.Reason, "blocks of 1 x 30 x 1")
	})
}

func TestComponentsThatFollowAShiftingPeakGetAWarning(t *testing.T) {
	inTempDir(t)
	r := rand.New(rand.NewPCG(7, 4))
	var m plainModel
	masses := drawn(12, r.ExpFloat64)
	for run := range 10 {
		amounts := make([]float64, 10)
		amounts[run] = 0.3 + r.Float64()
		m.addComponent(amounts, peak(20, 7+6*r.Float64(), 3), masses)
	}
	m.list(t, "x.tns", func(value float64) (string, bool) { return fmt.Sprint(value + 0.02*r.NormFloat64()), true })
	const warning = "1 and 2, alike in mode 3"
	adviceHolds(t, "--ranks 1-3 --nonneg", func(a advice) bool { return strings.Contains(strings.Join(a.Warnings, " "), warning) })
	succeed(t, "report s/rank-2")
	if page := read("s/rank-2/report.html"); !strings.Contains(page, warning) || !strings.Contains(page, "This page has looked for") {
		t.Error("the report lacks the warning, or the list of its checks")
	}
}
