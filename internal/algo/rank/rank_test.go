package rank

import (
	"math/rand/v2"
	"strings"
	"testing"
)

// misfitOf divides a total error among random groups, with noise whose standard deviation in the total is chance percent.
func misfitOf(r *rand.Rand, total, chance float64) Misfit {
	const groups = 49
	m := make(Misfit, groups)
	for i := range m {
		m[i] = total / groups * (1 + 7*chance/100*r.NormFloat64())
	}
	return m
}

func TestEachCourseOfTheErrorGetsItsVerdict(t *testing.T) {
	for name, c := range map[string]struct {
		lowest, stableUpTo int
		errors             []float64
		chance             float64
		want               Advice
	}{
		"a minimum":        {1, 3, []float64{.6, .3, .1, .11, .12}, 1, Advice{3, Found, "No higher rank, up to 5"}},
		"a gain by chance": {1, 2, []float64{.6, .3, .295, .31}, 5, Advice{2, Found, ""}},
		"slight gains":     {1, 3, []float64{.4, .1, 6e-4, 5e-4, 4e-4}, 0, Advice{3, Found, "add only 0.02%"}},
		"a steep one":      {1, 1, []float64{.01, 1e-4, 1e-9, 1e-11}, 0, Advice{3, Found, "do not find the same"}},
		"a weak, sure one": {1, 3, []float64{.6, .5, .4995, .5, .51}, 0, Advice{3, Found, "find the same"}},
		"always falling":   {1, 2, []float64{.9, .85, .82, .8}, 0, Advice{2, TryHigher, "falls at every rank"}},
		"falling unevenly": {1, 5, []float64{.9, .91, .92, .85, .86}, 0, Advice{5, TryHigher, "unevenly"}},
		"all too high":     {4, 0, []float64{.1, .11, .12}, 1, Advice{4, TryLower, "lowest that was tried"}},
		"all far too high": {4, 0, []float64{1.1, 1.2}, 1, Advice{4, TryLower, "but rank 1 does"}},
		"noise":            {1, 3, []float64{1.1, 1.3, 1.2}, 1, Advice{1, NoStructure, "better than the mean"}},
	} {
		r := rand.New(rand.NewPCG(1, 2))
		var trials []Trial
		for i, total := range c.errors {
			agreement := 0.5
			if c.lowest+i <= c.stableUpTo {
				agreement = 1
			}
			trials = append(trials, Trial{Rank: c.lowest + i, Agreement: &agreement, Misfit: misfitOf(r, total, c.chance)})
		}
		baselines := &Baselines{Mean: misfitOf(r, 1, c.chance), RankOne: trials[0].Misfit}
		if c.lowest > 1 {
			baselines.RankOne = misfitOf(r, 0.7, c.chance)
		}
		got := Suggest(trials, baselines)
		if got.SuggestedRank != c.want.SuggestedRank || got.Verdict != c.want.Verdict || !strings.Contains(got.Reason, c.want.Reason) {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestWithoutHeldOutCellsTheFitDecidesAndTheReasonSaysSo(t *testing.T) {
	got := Suggest([]Trial{{Rank: 1, Fit: 0.3}, {Rank: 2, Fit: 0.95}, {Rank: 3, Fit: 0.951}}, nil)
	if got.SuggestedRank != 2 || !strings.Contains(got.Reason, "No cells were held out") || strings.Contains(got.Reason, "on held-out") {
		t.Errorf("got %+v", got)
	}
}
