package acceptance

import (
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"tensorcp/internal/testkit"
)

var plantedTensors = flag.Int("planted", 0, "sweep the default ranks on this many tensors of each kind, instead of a few ranks on one tensor")

// plantedKind is a way to make a tensor of a known rank.
type plantedKind struct {
	name, flags string
	entry       func(r *rand.Rand) float64
	// observe returns a cell's value, given the model's and a standard deviation of noise.
	observe func(r *rand.Rand, value, noise float64) float64
}

func plantedKinds() []plantedKind {
	noisy := func(r *rand.Rand, value, noise float64) float64 { return value + noise*r.NormFloat64() }
	halfOf := func(r *rand.Rand, value, noise float64) float64 {
		return []float64{math.NaN(), noisy(r, value, noise)}[r.IntN(2)]
	}
	counted := func(r *rand.Rand, value, _ float64) float64 { return distuv.Poisson{Lambda: value / 2, Src: r}.Rand() }
	return []plantedKind{
		{"signed", "", (*rand.Rand).NormFloat64, noisy},
		{"positive", "", (*rand.Rand).Float64, noisy},
		{"counts", "--loss poisson", (*rand.Rand).ExpFloat64, counted},
		{"signed-half-missing", "--missing nan", (*rand.Rand).NormFloat64, halfOf},
		{"positive-half-missing", "--missing nan", (*rand.Rand).Float64, halfOf},
	}
}

// plant writes x.tns, of sizes from 15 to 34 under -planted, and otherwise to 19. The noise is a share of the standard deviation of the values.
func (k plantedKind) plant(t *testing.T, seed, rank int, noise float64) {
	t.Helper()
	r := rand.New(rand.NewPCG(uint64(seed), 15))
	spread := 5
	if *plantedTensors > 0 {
		spread = 20
	}
	dims := []int{15 + r.IntN(spread), 15 + r.IntN(spread), 15 + r.IntN(spread)}
	values := make([]float64, dims[0]*dims[1]*dims[2])
	for range rank {
		term := []float64{1}
		for _, dim := range dims {
			column, longer := make([]float64, dim), []float64{}
			for i := range column {
				column[i] = k.entry(r)
			}
			for _, product := range term {
				for _, entry := range column {
					longer = append(longer, product*entry)
				}
			}
			term = longer
		}
		for i, value := range term {
			values[i] += value
		}
	}
	noise *= stat.StdDev(values, nil)
	var text strings.Builder
	for i, value := range values {
		fmt.Fprintln(&text, 1+i/dims[2]/dims[1], 1+i/dims[2]%dims[1], 1+i%dims[2], k.observe(r, value, noise))
	}
	testkit.Check(t, os.WriteFile("x.tns", []byte(text.String()), 0o666))
}

type advice struct {
	SuggestedRank   int `json:"suggested_rank"`
	Verdict, Reason string
}

func adviceOf(t *testing.T, flags string) (a advice) {
	t.Helper()
	t.Setenv("TENSORCP_THREADS", testkit.Threads())
	testkit.Check(t, json.Unmarshal([]byte(succeed(t, "tensorcp sweep --json --force --out out "+flags).stdout), &a))
	return a
}

func TestSweepFindsPlantedRanks(t *testing.T) {
	skipIfShort(t)
	t.Chdir(t.TempDir())
	for _, kind := range plantedKinds() {
		t.Run(kind.name, func(t *testing.T) {
			tensors, ranks, missed := *plantedTensors, "", 0
			if tensors == 0 {
				tensors = 1
				ranks = " --ranks 1-4"
			}
			for seed := range tensors {
				rank, noise := 2+(seed+1)%5, []float64{0.3, 0.2, 0.1, 0}[seed%4]
				kind.plant(t, seed, rank, noise)
				if a := adviceOf(t, kind.flags+ranks+" x.tns"); a.SuggestedRank != rank || a.Verdict != "found" {
					t.Logf("seed %d, rank %d, noise %v: %+v", seed, rank, noise, a)
					missed++
				}
			}
			t.Logf("found %d of %d", tensors-missed, tensors)
			if 10*missed > tensors {
				t.Fail()
			}
		})
	}
}

func TestSweepSaysWhenItsRanksAreAllTooLowOrTooHigh(t *testing.T) {
	skipIfShort(t)
	t.Chdir(t.TempDir())
	for _, kind := range plantedKinds()[:2] {
		kind.plant(t, 1, 3, 0.2)
		for ranks, want := range map[string]string{"1,2": "try-higher", "4,5": "try-lower"} {
			if a := adviceOf(t, "x.tns --ranks "+ranks); a.Verdict != want {
				t.Errorf("%s, ranks %s: %+v", kind.name, ranks, a)
			}
		}
	}
}
